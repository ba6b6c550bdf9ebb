package receive

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/memory"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// A Policy is what differs between kinds of transfer. Methods that end in Locked are
// called with the lock of the Pipeline's State held.
type Policy interface {
	// AcceptLocked decides on symbols that have arrived on a link. If they are wanted,
	// it returns the Position that their block's Job will have.
	AcceptLocked(link int, run *framing.Symbols) (position int64, wanted bool, err error)
	// Handle does a Job, and several calls may run at once. It must call the Pipeline's
	// AwaitTurn before it stores anything, and end with FinishLocked or DropLocked.
	Handle(ctx context.Context, job *Job) error
	// DoneLocked reports whether the workers should stop, and with which error.
	DoneLocked() (done bool, err error)
}

// State is the lock and the progress that all parts of one transfer's receiver share.
type State struct {
	workers.Monitor
	Tracker session.Tracker
}

// A Pipeline collects symbols into blocks, and has workers decode and handle them. It
// discards symbols before StartLocked and after StopLocked.
type Pipeline struct {
	State  *State
	Policy Policy
	// InOrder makes jobs take effect in the order of their positions, which count from 0.
	InOrder bool
	// MaxWorkers limits the workers, if it is not 0.
	MaxWorkers int
	// FirstNumber is added to the numbers of blocks in events.
	FirstNumber int64
	// Memory, if set, limits the Pipeline as memory.go describes. It does not go with InOrder.
	Memory *memory.Account

	// The State's lock guards what follows.
	geometry  block.Geometry
	assembler *assembler.Assembler // nil unless it is started
	version   int64                // rises with every change that a report would show
	queue     []task               // waits for a worker, in rising order of position
	busy      int                  // workers that have a job and do not wait for their turn
	finished  int64                // jobs

	jobs           int // that exist, the spare ones included
	spareJobs      []*Job
	settledVersion int64     // the version at the last settleMemoryLocked
	changedAt      time.Time // when that found a new one
}

// A task is a Job that waits for a worker.
type task struct {
	position int64
	block    *assembler.Block
}

// StartLocked begins to take the symbols of blocks with this geometry.
func (p *Pipeline) StartLocked(g block.Geometry) {
	p.geometry, p.assembler = g, assembler.New(g)
	p.assembler.Borrow(func(bytes int64) bool { return p.Memory.Hold(p.borrowedFor(bytes, p.jobs)) })
	p.State.Changed()
}

// StopLocked frees the unfinished blocks. Run must have returned.
func (p *Pipeline) StopLocked() { p.assembler, p.queue, p.spareJobs, p.jobs = nil, nil, nil, 0 }

// StartedLocked reports whether the Pipeline takes symbols.
func (p *Pipeline) StartedLocked() bool { return p.assembler != nil }

// Read takes a run of symbols from a link, as session.Role.Symbols describes.
func (p *Pipeline) Read(link int, run *framing.Symbols, read func([]byte) error) (err error) {
	for index := run.Index; index < run.Index+run.Count && err == nil; index++ {
		var symbol []byte
		var started bool
		p.State.Do(func() {
			if started = p.StartedLocked(); started {
				symbol, err = p.assembler.Buffer(run.Size)
			} else {
				symbol = make([]byte, run.Size)
			}
		})
		if err == nil {
			err = read(symbol)
		}
		if err == nil && started {
			err = p.State.Try(func() error { return p.addSymbolLocked(link, run, index, symbol) })
		}
	}
	return err
}

func (p *Pipeline) addSymbolLocked(link int, run *framing.Symbols, index int, symbol []byte) error {
	if !p.StartedLocked() {
		return nil
	}
	position, wanted, err := p.Policy.AcceptLocked(link, run)
	if !wanted {
		p.assembler.Discard(symbol)
		return err
	}
	p.version++
	whole, err := p.assembler.Add(link, run, index, symbol)
	if whole != nil {
		p.enqueueLocked(task{position, whole})
	}
	return err
}

// AddJobLocked queues a job that needs no symbols, and so has no Block.
func (p *Pipeline) AddJobLocked(position int64) { p.enqueueLocked(task{position: position}) }

func (p *Pipeline) enqueueLocked(t task) {
	at, _ := slices.BinarySearchFunc(p.queue, t, func(a, b task) int { return cmp.Compare(a.position, b.position) })
	p.queue = slices.Insert(p.queue, at, t)
	p.State.Changed()
}

// FinishLocked counts a job as done, and takes its block out of the window. A block of
// file data also makes an event.
func (p *Pipeline) FinishLocked(job *Job, isFileData bool) {
	if b, tracker := job.Block, &p.State.Tracker; b != nil {
		tracker.SymbolsNeeded += int64(b.K)
		tracker.CodedSymbols += int64(b.Coded())
		if isFileData {
			tracker.AddBlock(func() event.Block { return p.describe(b) })
		}
	}
	p.finished++
	p.DropLocked(job)
}

// DropLocked takes a job's block out of the window, and leaves its position to a later job.
func (p *Pipeline) DropLocked(job *Job) {
	if job.Block != nil {
		p.assembler.Finish(job.Block.Number)
		p.version++
	}
	p.State.Changed()
}

// JobsLocked returns how many jobs wait for a worker, are being worked on, and are finished.
func (p *Pipeline) JobsLocked() (queued, busy int, finished int64) {
	return len(p.queue), p.busy, p.finished
}

// ReportLocked returns what has arrived and the version of that report. The report is nil
// if the version is still the one given.
func (p *Pipeline) ReportLocked(since int64) (*framing.Report, int64) {
	if p.version == since {
		return nil, since
	}
	return p.assembler.Report(), p.version
}

// OpenBlocksLocked returns the oldest unfinished blocks, if events of blocks are asked for.
func (p *Pipeline) OpenBlocksLocked() (described []event.Block) {
	const most = 16
	if tracker := &p.State.Tracker; !tracker.BlockEvents || tracker.Stage == session.Offering || !p.StartedLocked() {
		return nil
	}
	open := p.assembler.Open()
	for _, b := range open[:min(len(open), most)] {
		described = append(described, p.describe(b))
	}
	return described
}

func (p *Pipeline) describe(b *assembler.Block) event.Block {
	return event.Block{Number: p.FirstNumber + b.Number, K: b.K, Prefixes: b.Prefixes()}
}
