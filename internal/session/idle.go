package session

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// An idle call is a session that carries no transfer. An outbox with nothing to send makes one to
// show that it is alive, and the listener answers with success at once. A receiver makes one to
// wait for a listening outbox, which answers when it has files. Whichever end has the files, the
// dialler takes the sender's part on the lanes: it sends the pulses, and answers the result.

// idleTimeout is the silence after which a listener gives an idle call up.
const idleTimeout = 3*link.IdlePulseInterval + 5*time.Second

// ErrNoIdleCalls is the outcome of an idle call to a listener that has taken it for a transfer.
// Such a listener is left free for another caller.
var ErrNoIdleCalls error = withdrawal{fault.Refused.Errorf("the other end's udm is too old to keep a caller waiting")}

// DialIdle makes an idle call, and returns nil when the listener has answered it. Config.Timeout
// counts only while no link works. Its only events are those of links, and warnings.
func DialIdle(ctx context.Context, config Config, routes Routes) (event.Status, error) {
	config.idle, config.Transfer = true, 0
	return DialOnce(ctx, config, idleSide{}, routes)
}

type idleSide struct{}

func (idleSide) Restartable() error { return nil }

func (idleSide) NewRole(Call) (Role, Work) {
	return idleRole{}, func(ctx context.Context) error {
		<-ctx.Done()
		return ctx.Err()
	}
}

// An idleRole is the Role of either end of an idle call.
type idleRole struct{}

var errDataInIdleCall = fault.Protocol.Errorf("a call that has no transfer carried one's frames")

func (idleRole) Greet(h *framing.Hello) {
	h.Features |= framing.FeatureIdle
	h.K, h.SymbolSize, h.Window = 1, framing.MinSymbolSize, framing.MinSymbolSize+framing.SymbolSlack // A sender's greeting needs them.
}

func (idleRole) Greeted(h *framing.Hello) error {
	if h.Features&framing.FeatureIdle == 0 {
		return ErrNoIdleCalls
	}
	return nil
}

func (idleRole) Attached(time.Time, *Lane, link.View) {}
func (idleRole) Detached(*Lane, bool)                 {}
func (idleRole) Handle(framing.Frame) error           { return errDataInIdleCall }
func (idleRole) Tick(time.Time, []*Link) error        { return nil }
func (idleRole) Progress() (Progress, []event.Event)  { return Progress{idle: true}, nil }

func (idleRole) Symbols(*Lane, *framing.Symbols, func([]byte) error) error { return errDataInIdleCall }

// keepAliveLocked is a dialler's work on one link at each tick of an idle call. It sends the
// pulses, and closes the lanes that are not wanted or no longer answer.
func (s *Session) keepAliveLocked(now time.Time, l *Link) {
	const pulseBytes = 256 // with its acknowledgement, and to spare
	l.health.SetUse(link.Use{Lanes: 1, Idle: true, SymbolSize: pulseBytes})
	lost := slices.ContainsFunc(l.lanes, func(open *Lane) bool {
		return !open.unansweredSince.IsZero() && now.Sub(open.unansweredSince) > l.health.IdleAnswerTime()
	})
	if lost {
		l.health.SetReason(errors.New("it has stopped answering"))
	}
	if lost || l.health.Unwanted() {
		s.dropLanesLocked(l, lane.Retired)
	}
	if l.freshest == nil || !l.freshest.Greeted() {
		return
	}
	s.lifecycle.heardAt = now
	if v := l.View(); min(now.Sub(l.pulsedAt), v.Age(now)) >= link.IdlePulseInterval {
		l.pulsedAt, l.pulses = now, l.pulses+1
		l.freshest.Post(&framing.Pulse{Sequence: l.pulses, Lanes: 1, Idle: true})
	}
}
