package mirror

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

const (
	// Mirrors state digests for lead extents past the survey, in steps. That is far enough
	// for long links, and near enough for their second read to come from the cache.
	lead, leadStep = 448, 64
	// The survey stops while so many extents wait for a link, or for a worker.
	maxMissing, maxTasks = 64, 1024
)

var errOverturned = errors.New("another version has won")

// A round is one try at storing the chosen version. If another wins, the next round
// resumes from what is on disk, as a new run would. Its zero value stands for none.
type round struct {
	base   int64 // the blocks of earlier rounds, which its numbers on the wire come after
	layout block.Layout
	sink   receive.Sink
	had    extent.Set // what the sink may hold already

	assembler *assembler.Assembler // nil until the sink is open
	scheduler *scheduler.Scheduler // nil when the assembler is
	reported  bool                 // the scheduler knows what the assembler has
	links     int                  // that the scheduler has
	window    int64

	// Each extent before surveyed is missing, open, a task, with a worker or stored.
	digests  int // how much of the chosen ballot the round depends on
	surveyed int64
	missing  []int64         // in rising order
	open     map[int64]int64 // the extent of each unfinished block
	opened   int64           // blocks so far
	tasks    []task          // in rising order of extent
	working  int
	stored   int64
	blame    blame

	overturned bool
	closing    bool // no vote can overturn it any more
}

// A task is an extent for a worker. Without a block it is zeros, or else to be checked.
type task struct {
	extent int64
	block  *assembler.Block
}

// play runs a round, and returns errOverturned if there must be another.
func (f *fetch) play(ctx context.Context, open receive.Opener) error {
	r, files, err := f.beginRound(ctx)
	if err != nil {
		return err
	}
	sink, err := open(ctx, files, receive.Terms{})
	if err != nil {
		return f.confirm(ctx, r, err)
	}
	had, warning := extent.Union(slices.Concat(sink.Present(), sink.Held())), sink.Room().Warning
	f.mu.Do(func() {
		r.start(sink, had, f.may)
		f.ledger.Restart(files)
		f.ledger.WarnOfRoom(warning)
		f.survey()
	})
	err = workers.Run(ctx, r.layout.Capacity(), func(ctx context.Context) error { return (&worker{fetch: f, round: r}).run(ctx) })
	f.mu.Do(r.stop)
	if err == nil {
		err = f.commit(ctx, r)
	}
	err = f.confirm(ctx, r, err)
	// Closing only saves progress for a later round or run. Failing at that changes no outcome.
	if onDisk, ok := sink.(*store.Store); ok && errors.Is(err, errOverturned) && !f.stillWanted(files.Roots()) {
		_ = onDisk.Discard()
	}
	_ = sink.Close()
	f.mu.Do(func() { f.ledger.WarnOf(sink.Warnings()...) })
	return err
}

// beginRound waits for a list of files. What goes to a stream cannot be taken back, so
// there each vote is waited for.
func (f *fetch) beginRound(ctx context.Context) (r *round, files *manifest.Manifest, err error) {
	err = f.mu.Await(ctx, func() bool {
		m := f.voucher(1)
		if m == nil || !f.mayUse(1) {
			return false
		}
		files, r = m.manifest, &round{base: f.round.base + f.round.opened, digests: 1}
		r.layout, _ = block.NewLayout(files.Size()) // it had one when it voted
		f.round = r
		return true
	})
	return r, files, err
}

// confirm holds back a refusal until it is sure to be about the version that wins.
func (f *fetch) confirm(ctx context.Context, r *round, failure error) (err error) {
	if !errors.Is(failure, fault.Refused) && !errors.Is(failure, fault.Usage) {
		return failure
	}
	_ = f.mu.Await(ctx, func() bool { // the failure says more
		if r.overturned {
			failure = errOverturned
		}
		return r.overturned || r.closing || f.settled(time.Now(), r.digests)
	})
	return failure
}

// commit waits for the end of the vote, and gives the files their names, with the times
// and modes of a mirror that has vouched for all of them.
func (f *fetch) commit(ctx context.Context, r *round) error {
	var files *manifest.Manifest
	wholeSince := time.Now()
	err := f.mu.Await(ctx, func() bool {
		now, m := time.Now(), f.voucher(r.digests)
		if !r.overturned && m != nil && f.settled(now, r.digests) && f.heardAll(now, wholeSince, r.digests) {
			files, r.closing, f.ledger.Stage = m.manifest, true, session.Committing
			f.election.Fix(r.digests)
		}
		return r.overturned || r.closing
	})
	if files == nil {
		return cmp.Or(err, errOverturned)
	}
	if onDisk, ok := r.sink.(*store.Store); ok {
		onDisk.Restamp(files)
	}
	return r.sink.Commit(ctx, files.Size())
}

// stillWanted reports whether the chosen version has any of these top-level names.
func (f *fetch) stillWanted(roots []string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	m := f.voucher(1)
	return m == nil || slices.ContainsFunc(roots, func(root string) bool {
		_, has := m.manifest.Child(-1, root)
		return has
	})
}

// mayUse reports whether a round may come to depend on so much of the chosen ballot.
// The lock is held, as for what follows.
func (f *fetch) mayUse(length int) bool {
	if !f.inOrder() {
		return len(f.election.Chosen()) >= length
	}
	if !f.settled(time.Now(), length) {
		return false
	}
	f.election.Fix(length)
	return true
}

func (f *fetch) inOrder() bool { return f.destination.Writer != nil }

// survey sorts further extents, as their digests are chosen.
func (f *fetch) survey() {
	r := f.round
	for r.active() && r.surveyed < r.layout.Extents() && len(r.missing) < maxMissing && len(r.tasks) < maxTasks && f.mayUse(r.digests+1) {
		index := r.surveyed
		r.surveyed, r.digests = index+1, r.digests+1
		if r.had.Covers(r.layout.Extent(index)) || r.layout.IsZeros(f.digestOf(index)) {
			r.addTask(task{extent: index})
			f.mu.Changed()
		} else {
			r.addMissing(index)
		}
	}
}

func (f *fetch) digestOf(index int64) block.Digest { return f.election.Chosen()[ballotLength(index)] }

func (r *round) start(sink receive.Sink, had extent.Set, may func(link int, block int64) bool) {
	wide := r.layout.Geometry
	wide.Window = maxWindow
	r.sink, r.had, r.open, r.window = sink, had, make(map[int64]int64), r.layout.Window
	r.assembler, r.scheduler = assembler.New(wide), scheduler.New(r.window)
	r.scheduler.Restrict(may)
}

// stop withdraws all orders.
func (r *round) stop() { r.assembler, r.scheduler, r.open = nil, nil, nil }

func (r *round) active() bool { return r.assembler != nil && !r.overturned }

// revise takes the news that only so much of the chosen ballot still stands.
func (r *round) revise(kept int) { r.overturned = r.overturned || kept < r.digests }

func (r *round) horizon() int64 { return (r.surveyed/leadStep+1)*leadStep + lead }

func (r *round) addMissing(index int64) {
	at, _ := slices.BinarySearch(r.missing, index)
	r.missing = slices.Insert(r.missing, at, index)
}

func (r *round) addTask(t task) {
	at, _ := slices.BinarySearchFunc(r.tasks, t, func(a, b task) int { return cmp.Compare(a.extent, b.extent) })
	r.tasks = slices.Insert(r.tasks, at, t)
}
