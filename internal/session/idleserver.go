package session

import (
	"context"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// These bound a listener's idle calls. A restarted receiver leaves one behind until that times out.
const maxIdleCalls, maxIdleCallsOfSender = 4096, 16

// checkKind refuses a new caller that does not go with this kind of listener.
func (v *Server) checkKind(hello *framing.Hello) error {
	_, isOutbox := v.side.(*Offers)
	switch {
	case isOutbox && !hello.Stays:
		return fault.Refused.Errorf("it is an outbox, which keeps sending; run udmrecv with --serve and --from, and upgrade it if it refuses that")
	case !isOutbox && hello.Stays:
		return fault.Refused.Errorf("it is no outbox, so there is nothing to wait for; leave out udmrecv's --serve, or give udmsend --watch")
	case hello.Features&framing.FeatureIdle != 0 && !v.serve:
		return fault.Refused.Errorf("it takes only one transfer; give it --serve")
	}
	return nil
}

// placeIdleCallLocked starts the session of an idle call, or says why it cannot.
func (v *Server) placeIdleCallLocked(c caller, hello *framing.Hello) (*Session, lane.CloseReason) {
	name, own := c.sender.Name, 0
	for id := range v.idleCalls {
		if id.sender == name && name != "" {
			own++
		}
	}
	if len(v.idleCalls) == maxIdleCalls || own == maxIdleCallsOfSender {
		return nil, lane.Busy(len(v.idleCalls))
	}
	t := task{ctx: v.ctx, config: v.config, role: idleRole{}, work: func(context.Context) error { return nil }}
	if offers, ok := v.side.(*Offers); ok {
		t.work = func(ctx context.Context) error {
			// A receiver that waits again has lost whatever transfer it had.
			return offers.await(ctx, name, func() { v.evictAbandoned(name, func(Progress) bool { return true }) })
		}
	}
	emit := t.config.Emit
	t.config.idle, t.config.Transfer, t.config.Timeout = true, 0, idleTimeout
	t.config.Emit = func(e event.Event) {
		if e.Kind == event.Contact {
			emit(e)
		}
	}
	return v.runLocked(v.idleCalls, c, hello, t), lane.CloseReason{}
}
