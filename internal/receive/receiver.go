package receive

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/answer"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/cache"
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
	// DryRun and Changes are as in transport.Config. MustDelete says that this end was started for
	// one transfer with deletion.
	DryRun, Changes, MustDelete bool
	// Again is as in framing.Hello.
	Again bool
	// Timeout is that of the session.
	Timeout time.Duration
	// Remembered, if set, returns where something is kept about a manifest.Header's Source.
	Remembered func(what string, source [16]byte) cache.File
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
	search    *delta.Search // stays nil unless the plan is continued
	// storeInline stays nil unless the manifest has the files' contents. It acts once, and a
	// further call waits for the first. It is called without the lock.
	storeInline func() error
	// awaitingPlan holds the open lanes until then.
	awaitingPlan []*session.Lane

	answers     answer.Outgoing[*session.Lane]
	anyLane     *session.Lane // through which to ask for a tick
	query       *framing.Query
	listIsSame  bool // the remembered list is the one that the query is about
	owesAnswers bool // the outcome has to wait for the answers; it belongs to Run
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
	err := r.receive(ctx)
	if r.output == nil {
		return err
	}
	if r.validator != nil {
		r.rememberList(r.validator.manifest)
	}
	if err == nil {
		r.state.Do(func() { r.state.Tracker.Stage = session.Committing })
		err = r.output.Commit(ctx, r.validator.size)
	}
	r.reportChanges() // A Commit that has failed may have made some too.
	r.output.Close()
	if err = cmp.Or(err, r.awaitAnswers(ctx)); err != nil {
		return err
	}
	return r.awaitConfirmation(ctx)
}

func (r *Receiver) receive(ctx context.Context) error {
	var asking sync.WaitGroup
	defer asking.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	asking.Go(func() { r.answerQuery(ctx) })
	return r.runWithFeed(ctx, r.peer.Run)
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
