// Package receive is the end that stores the data. Data goes through it in this order:
//
//	feed.go      each lane's goroutine reads symbols into the assembler
//	worker.go    several workers decode, verify and store whole blocks
//	report.go    the sender is told
//
// Lanes never wait for workers: the sender's window bounds what can arrive. No bytes
// are read, decoded or written under the Receiver's lock.
package receive

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// A Sink takes the bytes of one transfer. A *store.Store is one, and documents the methods.
type Sink interface {
	Present() extent.Set
	Held() extent.Set
	Spared() extent.Set
	Room() store.Room
	ReadAt(p []byte, offset int64) error
	Mismatch(piece manifest.Piece) error
	WriteAt(p []byte, offset int64) error
	ZeroAt(e extent.Extent) error
	LeaveOut(entry int)
	Refusals() []omission.Omission
	Warnings() []string
	Wanted() bool
	Commit(ctx context.Context, size int64) error
	Close() error
}

// Terms are what the sender's greeting allows.
type Terms struct {
	KeepGoing bool // what cannot be stored is left out
	Savings   bool // the plan may spare bytes, and holes may come as such
	Custody   bool // the sender will delete its files
	More      bool // it has further files of the same folder
	Outbox    bool // it watches that folder
}

// An Opener returns the Sink for a manifest.
type Opener func(context.Context, *manifest.Manifest, Terms) (Sink, error)

// Options says where the data goes.
type Options struct {
	// Open is called once the manifest has arrived.
	Open Opener
	// InOrder says that the Sink must be given its bytes in order.
	InOrder bool
	// Durable says that the Sink stores files, and honours Terms.Custody.
	Durable     bool
	BlockEvents bool
}

// A Receiver stores one transfer, from the symbols that its Feeds bring.
type Receiver struct {
	options Options

	mu        workers.Monitor // guards what follows
	ledger    session.Tracker
	geometry  block.Geometry
	terms     Terms
	assembler *assembler.Assembler // nil until a sender has greeted
	version   int64                // rises with every change that a report would show
	whole     []*assembler.Block   // wait for a worker, oldest first
	taken     int64                // blocks given to workers
	working   int                  // of them, not yet finished
	parts     ManifestParts
	intake    *intake         // nil until the manifest is answered, and then never changed
	plan      []framing.Frame // the answer
	unplanned []*session.Lane // open lanes that wait for it
}

// New returns a Receiver.
func New(o Options) *Receiver {
	return &Receiver{options: o, ledger: session.Tracker{BlockEvents: o.BlockEvents}}
}

// Run stores blocks until all bytes are accounted for, and then commits. With a
// single Feed, it is that session's Work.
func (r *Receiver) Run(ctx context.Context) error {
	if err := r.mu.Await(ctx, func() bool { return r.assembler != nil }); err != nil {
		return err
	}
	err := workers.Run(ctx, r.geometry.Capacity(), func(ctx context.Context) error {
		return (&worker{receiver: r, opener: block.NewOpener(r.geometry)}).run(ctx)
	})
	if r.intake == nil {
		return err
	}
	if err == nil {
		err = r.intake.sink.Commit(ctx, r.intake.size)
	}
	// Close only saves progress for a later run. Failing at that changes no outcome.
	_ = r.intake.sink.Close()
	r.mu.Do(func() { r.ledger.WarnOf(r.intake.sink.Warnings()...) })
	if err != nil {
		return err
	}
	return r.conclude(ctx)
}

// take waits for a whole block, and returns nil when the transfer is complete.
// For a Sink that wants order it takes blocks in order, so the oldest always has a worker.
func (r *Receiver) take(ctx context.Context) (b *assembler.Block, err error) {
	err = r.mu.Await(ctx, func() bool {
		switch {
		case r.intake != nil && r.intake.complete(r.ledger.Covered()):
			if r.working == 0 {
				r.ledger.Stage = session.Committing
			}
			return r.working == 0
		case len(r.whole) == 0 || r.options.InOrder && r.whole[0].Number != r.taken:
			return false
		}
		b, r.whole = r.whole[0], r.whole[1:]
		r.taken++
		r.working++
		return true
	})
	return b, err
}

// greeted takes a sender's greeting. The lock is held, as for what follows.
func (r *Receiver) greeted(g block.Geometry, terms Terms) error {
	if r.assembler == nil {
		r.geometry, r.assembler = g, assembler.New(g)
		r.terms, r.ledger.Partial = terms, terms.KeepGoing
		r.mu.Changed()
	}
	if g != r.geometry {
		return fault.Protocol.Errorf("the shape of blocks changed during the transfer")
	}
	return nil
}

func (r *Receiver) addSymbol(link int, run *framing.Symbols, index int, symbol []byte) error {
	r.version++
	b, err := r.assembler.Add(link, run, index, symbol)
	if b != nil {
		at, _ := slices.BinarySearchFunc(r.whole, b, func(a, b *assembler.Block) int { return cmp.Compare(a.Number, b.Number) })
		r.whole = slices.Insert(r.whole, at, b)
		r.mu.Changed()
	}
	return err
}

// answer sends the plan for a manifest whose Sink is open.
func (r *Receiver) answer(in *intake, spared extent.Set, room store.Room) (err error) {
	r.intake, r.ledger.Manifest = in, in.manifest
	notice := strings.Join(in.sink.Warnings(), "; ")
	if r.plan, err = planFrames(in.present, in.held, spared, framing.Room(room), notice); err != nil {
		return err
	}
	r.ledger.Start(spared)
	r.noteRefusals()
	r.ledger.WarnOfRoom(room.Warning)
	r.ledger.WarnOf(notice)
	for _, l := range r.unplanned {
		r.postPlan(l)
	}
	r.unplanned = nil
	return nil
}

func (r *Receiver) postPlan(l *session.Lane) {
	for _, part := range r.plan {
		l.Post(part)
	}
}

// admit refuses a block that makes no sense at this point.
func (r *Receiver) admit(number int64, b block.Block) error {
	if r.intake == nil {
		return fault.Protocol.Errorf("the sender sent data before its manifest was answered")
	}
	if b.Kind == block.Hole && !r.terms.Savings {
		return unknownKind(b.Kind)
	}
	err := r.intake.admit(number, b, r.ledger.Covered(), r.ledger.LeftOut)
	if err == nil {
		err = r.intake.admitComparison(b, int64(r.geometry.Capacity()))
	}
	if err == nil && b.Kind == block.End && r.intake.manifest.Size() < 0 {
		r.ledger.Total = b.Extent.End
	}
	return err
}

// matched finishes the block after a check, whose number was kept for the data that
// would replace the checked bytes.
func (r *Receiver) matched(check int64, e extent.Extent) error {
	if r.assembler.Has(check + 1) {
		return fault.Protocol.Errorf("the sender used the block number that follows a check")
	}
	// This comes before the check itself is finished, or a report would ask for the data.
	r.assembler.Finish(check + 1)
	r.ledger.Cover(e, true)
	r.intake.decided.Add(e)
	return nil
}

func (r *Receiver) finishBlock(b *assembler.Block, kind block.Kind) error {
	r.ledger.SymbolsNeeded += int64(b.K)
	r.ledger.CodedSymbols += int64(b.Coded())
	if kind == block.Data {
		r.ledger.AddBlock(func() event.Block { return Describe(b) })
	}
	r.assembler.Finish(b.Number)
	r.working--
	r.version++
	r.mu.Changed()
	if r.intake == nil {
		return nil
	}
	r.noteRefusals()
	return r.intake.checkEnd(r.assembler.Oldest(), r.ledger.Covered())
}

// Describe gives a block's make-up for an event.
func Describe(b *assembler.Block) event.Block {
	return event.Block{Number: b.Number, K: b.K, Prefixes: b.Prefixes()}
}

// DescribeOpen does so for the oldest unfinished blocks.
func DescribeOpen(a *assembler.Assembler) (described []event.Block) {
	const most = 16
	open := a.Open()
	for _, b := range open[:min(len(open), most)] {
		described = append(described, Describe(b))
	}
	return described
}
