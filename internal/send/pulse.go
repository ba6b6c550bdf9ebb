package send

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
)

func (ls *linkSender) sendPulse(now time.Time, freshest *session.Lane) {
	interval := link.PulseInterval
	if ls.use.InFlight {
		// Symbols are signs of life too, so pulses need not crowd a slow link.
		const bytesBetween = 16 << 10
		interval = max(interval, ls.governor.TimeFor(bytesBetween))
	}
	news := ls.pulse.Lanes != ls.use.Lanes || ls.pulse.Capped != ls.view.Capped
	regular := ls.view.State != event.LinkStandby && !ls.view.Capped
	if len(ls.lanes) == 0 {
		return
	}
	if news || regular && now.Sub(ls.pulsedAt) >= interval {
		at := max(0, slices.IndexFunc(ls.lanes, func(b *batch) bool { return b.lane == freshest }))
		ls.pulsedAt = now
		ls.lanes[at].lane.Post(ls.nextPulse())
	}
	if regular {
		ls.lanes[0].lane.TickBy(ls.pulsedAt.Add(interval))
	}
}

func (ls *linkSender) nextPulse() *framing.Pulse {
	ls.pulse = framing.Pulse{
		Sequence: ls.pulse.Sequence + 1, Lanes: ls.use.Lanes, Loss: int(ls.use.Loss * 10000), Capped: ls.view.Capped, Idle: ls.use.Idle,
	}
	return new(ls.pulse)
}
