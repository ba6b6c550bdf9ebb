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

// confirmTimeout is how long the receiver waits for the sender to confirm a further omission.
const confirmTimeout = 10 * time.Second

// takeOmissionsLocked learns what the sender leaves out.
func (r *Receiver) takeOmissionsLocked(f *framing.Omissions) error {
	before := r.state.Tracker.LeftOut
	news, err := r.state.Tracker.TakeOmissions(f)
	for _, o := range news {
		switch {
		case o.Entry == omission.Unlisted:
		case r.validator.manifest.Kind(o.Entry) != manifest.File || r.options.InOrder:
			return fault.Protocol.Errorf("the sender left out %q, which it may not", o.Path)
		default:
			r.output.LeaveOut(o.Entry)
		}
	}
	if r.validator != nil && r.validator.size >= 0 && r.state.Tracker.LeftOut > before {
		return fault.Protocol.Errorf("the sender left something out after the end")
	}
	r.state.Changed()
	return err
}

// noteRefusalsLocked lists what the Sink has left out by itself, for the sender to learn.
func (r *Receiver) noteRefusalsLocked() {
	for _, o := range r.output.Refusals() {
		r.state.Tracker.LeaveOut(o)
	}
}

// awaitConfirmation returns the outcome once the sender has confirmed the whole list of
// omissions. The outcome ends the session, so the rest of the list would never arrive.
func (r *Receiver) awaitConfirmation(ctx context.Context) (outcome error) {
	var unconfirmed int
	r.state.Do(func() {
		r.noteRefusalsLocked()
		unconfirmed, outcome = r.state.Tracker.Omissions.Unconfirmed(), r.state.Tracker.Outcome()
	})
	if unconfirmed > 0 && !r.awaitZero(ctx, confirmTimeout, func() int { return r.state.Tracker.Omissions.Unconfirmed() }) {
		return session.Unconfirmed(outcome)
	}
	return outcome
}
