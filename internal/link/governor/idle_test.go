package governor

import (
	"testing"
	"time"
)

func TestOnlyALocalLinkResumesStartupWhenDataRunsShort(t *testing.T) {
	for rtt, want := range map[time.Duration]phase{time.Millisecond: startup, 20 * time.Millisecond: cruise} {
		now := time.Unix(1, 0)
		g := New(now, Start{RTT: rtt, MaxLanes: 1})
		g.startCruise()
		for range 50 {
			now = now.Add(4 * time.Millisecond)
			g.Tick(now, Sample{RTT: rtt, Lanes: 1, Window: freshWindow, Idle: true})
		}
		if g.phase != want {
			t.Errorf("at a round trip of %v the phase is %d, want %d", rtt, g.phase, want)
		}
	}
}
