package receive

import (
	"context"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// tellPatience is how long the outcome waits for a sender that confirms no omission.
const tellPatience = 10 * time.Second

// takeOmissions learns what the sender leaves out. The lock is held, as for noteRefusals.
func (r *Receiver) takeOmissions(f *framing.Omissions) error {
	heard := r.ledger.LeftOut
	news, err := r.ledger.TakeOmissions(f)
	for _, o := range news {
		switch {
		case o.Entry == omission.Unlisted:
		case r.intake.manifest.Kind(o.Entry) != manifest.File || r.options.InOrder:
			return fault.Protocol.Errorf("the sender left out %q, which it may not", o.Path)
		default:
			r.intake.sink.LeaveOut(o.Entry)
		}
	}
	if r.intake != nil && r.intake.size >= 0 && r.ledger.LeftOut > heard {
		return fault.Protocol.Errorf("the sender left something out after the end")
	}
	r.mu.Changed()
	return err
}

func (r *Receiver) noteRefusals() {
	for _, o := range r.intake.sink.Refusals() {
		r.ledger.LeaveOut(o)
	}
}

// conclude returns the outcome once the sender has the whole list of omissions, which
// the outcome would cut short.
func (r *Receiver) conclude(ctx context.Context) (outcome error) {
	var unconfirmed int
	r.mu.Do(func() {
		r.noteRefusals()
		unconfirmed, outcome = r.ledger.Omissions.Unconfirmed(), r.ledger.Outcome()
	})
	for before := unconfirmed + 1; unconfirmed > 0 && unconfirmed < before; {
		before = unconfirmed
		patience, cancel := context.WithTimeout(ctx, tellPatience)
		_ = r.mu.Await(patience, func() bool { // what is stored stays stored
			unconfirmed = r.ledger.Omissions.Unconfirmed()
			return unconfirmed < before
		})
		cancel()
	}
	if unconfirmed > 0 {
		return session.Unconfirmed(outcome)
	}
	return outcome
}
