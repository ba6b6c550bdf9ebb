package transport

import (
	"testing"
	"time"
)

func TestWhenALinkIsDialledAfresh(t *testing.T) {
	for _, c := range []struct {
		state        LinkState
		rtt, silence time.Duration
		want         bool
	}{
		{LinkStalled, 10 * time.Second, time.Second, false},
		{LinkStalled, 20 * time.Millisecond, 200 * time.Millisecond, true},
		{LinkStalled, time.Minute, 4 * time.Minute, true},
		{LinkUp, time.Microsecond, 100 * time.Microsecond, false}, // between two pulses
	} {
		now := time.Now()
		l := &link{lanes: []*openLane{{}}, alive: now.Add(-c.silence), status: LinkStatus{State: c.state, RTT: c.rtt}}
		if got := l.failing(now); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
