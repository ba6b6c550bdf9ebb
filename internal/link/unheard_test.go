package link

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

func TestAReceiverThatStillGetsPacketsDialsSparingly(t *testing.T) {
	const step, lasting = 10 * time.Millisecond, 8 * time.Second
	for _, rtt := range []time.Duration{time.Millisecond, 50 * time.Millisecond, 300 * time.Millisecond} {
		l := connected(NewTable(start, false, -1), Spec{}, rtt)
		l.view.Protocol = event.QUIC
		var attempts []Attempt
		for now := start; now.Sub(start) < lasting; now = now.Add(step) {
			l.Heard(now, true)
			l.Wrote(now)
			if l.Redial(now, attempts) == Try {
				attempts = append(attempts, Attempt{Began: now})
			}
		}
		if len(attempts) < 1 || len(attempts) > 5 {
			t.Errorf("with a round trip of %v, there were %d attempts in %v", rtt, len(attempts), lasting)
		}
	}
}
