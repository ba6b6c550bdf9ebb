package send

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/session"
)

// sendPulse sends a pulse on its own if it has news, or if the link has had neither a pulse nor
// symbols for the interval.
func (ls *linkSender) sendPulse(now time.Time, freshest *session.Lane) {
	if len(ls.lanes) == 0 {
		return
	}
	news := ls.pulse.Lanes != ls.use.Lanes || ls.pulse.Capped != ls.view.Capped
	regular := ls.view.State != event.LinkStandby && ls.view.State != event.LinkConnecting && !ls.view.Capped
	if news || regular && now.Sub(ls.signAt) >= ls.pulseInterval() {
		at := max(0, slices.IndexFunc(ls.lanes, func(b *batch) bool { return b.lane == freshest }))
		ls.pulsedAt, ls.signAt = now, now
		ls.lanes[at].lane.Post(ls.nextPulse())
	}
	if regular {
		ls.lanes[0].lane.TickBy(ls.signAt.Add(ls.pulseInterval()))
	}
}

// pulseWithSymbols is called for each batch. It returns the pulse that is to go in the same write,
// or nil. That pulse costs no packet, and keeps the receiver's figures fresh.
func (ls *linkSender) pulseWithSymbols(now time.Time) *framing.Pulse {
	ls.signAt = now
	if ls.pulsedAt.IsZero() || now.Sub(ls.pulsedAt) < ls.pulseInterval() {
		return nil // the first pulse waits for a tick, which gives it its figures
	}
	ls.pulsedAt = now
	return ls.nextPulse()
}

func (ls *linkSender) pulseInterval() time.Duration {
	if !ls.use.InFlight {
		return ls.view.PulseInterval()
	}
	// Symbols that are still on their way will be signs of life too.
	const bytesBetween = 16 << 10
	return max(ls.view.PulseInterval(), ls.governor.TimeFor(bytesBetween))
}

func (ls *linkSender) nextPulse() *framing.Pulse {
	ls.pulse = framing.Pulse{
		Sequence: ls.pulse.Sequence + 1, Lanes: ls.use.Lanes, Loss: int(ls.use.Loss * 10000), Capped: ls.view.Capped, Idle: ls.use.Idle,
	}
	return new(ls.pulse)
}
