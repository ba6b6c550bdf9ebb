package receive

import (
	"context"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/memory"
)

// Options says where the data goes.
type Options struct {
	// Open is called once the manifest has arrived.
	Open Opener
	// InOrder says that the Sink must be given its bytes in order.
	InOrder bool
	// Durable says that the Sink stores files, and honours Terms.Custody.
	Durable     bool
	BlockEvents bool
	// Memory is that of the session.Call.
	Memory *memory.Account
}

// A Receiver stores the transfer that one sender pushes. It is the session.Role of that
// session, and the PeerPolicy for its blocks.
type Receiver struct {
	options Options
	peer    *Peer

	state State // Its lock guards what follows.
	terms Terms
	feed  *liveFeed // nil unless the sender's greeting announces a live feed
	// These are nil until the manifest is answered, and are then never set again.
	output    *Output
	validator *validator
	plan      []framing.Frame
	// storeInline stays nil unless the manifest has the files' contents. It acts once, and a
	// further call waits for the first. It is called without the lock.
	storeInline func() error
	// awaitingPlan holds the open lanes until then.
	awaitingPlan []*session.Lane
}

// New returns a Receiver.
func New(o Options) *Receiver {
	r := &Receiver{options: o}
	r.state.Tracker.BlockEvents = o.BlockEvents
	r.peer = NewPeer(&r.state, r)
	r.peer.InOrder, r.peer.Memory = o.InOrder, o.Memory
	return r
}

// Run is the session.Work. It stores blocks until all bytes are accounted for, and then commits.
func (r *Receiver) Run(ctx context.Context) error {
	err := r.runWithFeed(ctx, r.peer.Run)
	if r.output == nil {
		return err
	}
	if err == nil {
		r.state.Do(func() { r.state.Tracker.Stage = session.Committing })
		err = r.output.Commit(ctx, r.validator.size)
	}
	r.output.Close()
	if err != nil {
		return err
	}
	return r.awaitConfirmation(ctx)
}

// DoneLocked implements PeerPolicy, as does FinishedLocked.
func (r *Receiver) DoneLocked() (bool, error) {
	return r.validator != nil && r.validator.complete(r.state.Tracker.Covered()), nil
}

func (r *Receiver) FinishedLocked() error {
	if r.validator == nil {
		return nil
	}
	r.noteRefusalsLocked()
	return r.validator.checkEnd(r.peer.assembler.Oldest(), r.state.Tracker.Covered())
}
