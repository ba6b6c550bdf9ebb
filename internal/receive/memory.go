package receive

import (
	"context"
	"errors"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/session"
)

// At a server, a transfer has the memory for one block and one Job, and borrows the rest. Its reports
// tell the sender how large a window that allows. A block for which there is no memory is not
// opened, and the sender repeats its symbols when they are overdue. A block that is open can always
// be finished, so no transfer waits for another.

const (
	// With the store's state, a list of files takes about listExpansion times its encoded size, and at
	// least memoryPerEntry for each entry.
	listExpansion, memoryPerEntry = 10, 256
	// shortList is the size up to which nothing is borrowed for a list.
	shortList = 32 << 10
	// spareLife is how long an idle Pipeline keeps the memory that it has borrowed.
	spareLife = time.Second
)

var errAwaitsMemory = errors.New("other long lists of files take up the memory; this transfer waits until one of them is done")

// LeastMemory is a session.Config's LeastMemory for a receiver.
func LeastMemory(h *framing.Hello) int64 {
	g := block.GeometryOf(h)
	return ownSymbols(g) + jobMemory(g)
}

// ownSymbols allows for a block, and for symbols of it that come out of order.
func ownSymbols(g block.Geometry) int64 { return g.Cost(g.K + g.K/2) }

// jobMemory allows for a block that is decoded, decompressed and compared.
func jobMemory(g block.Geometry) int64 { return 3 * int64(g.Capacity()) }

// borrowedFor is what must be borrowed to have so many bytes of symbols, and so many Jobs.
func (p *Pipeline) borrowedFor(symbols int64, jobs int) int64 {
	return max(0, symbols-ownSymbols(p.geometry)) + int64(max(0, jobs-1))*jobMemory(p.geometry)
}

// newJobLocked returns a Job that no worker has, or nil if there is no memory for one more.
func (p *Pipeline) newJobLocked() (job *Job) {
	if last := len(p.spareJobs) - 1; last >= 0 {
		job, p.spareJobs[last], p.spareJobs = p.spareJobs[last], nil, p.spareJobs[:last]
	} else if p.jobs == 0 || p.Memory.Hold(p.borrowedFor(p.assembler.Memory(), p.jobs+1)) {
		job, p.jobs = &Job{opener: block.NewOpener(p.geometry)}, p.jobs+1
		job.opener.Share(p.Memory.Pool())
	}
	return job
}

// settleMemoryLocked gives spare memory back if the Pipeline is idle or has more than its share. It
// returns the window that the sender should keep to, or 0 for the protocol's.
func (p *Pipeline) settleMemoryLocked(now time.Time) (window int64) {
	if p.Memory == nil || !p.StartedLocked() {
		return 0
	}
	if p.version != p.settledVersion {
		p.settledVersion, p.changedAt = p.version, now
	}
	share, borrowed := p.Memory.Share(), p.borrowedFor(p.assembler.Memory(), p.jobs)
	if borrowed > share || now.Sub(p.changedAt) > spareLife || !p.Memory.Hold(borrowed) {
		p.assembler.FreeSpare()
		p.jobs, p.spareJobs = p.jobs-len(p.spareJobs), nil
		p.Memory.Hold(p.borrowedFor(p.assembler.Memory(), p.jobs))
	}
	if window = p.geometry.Cost(p.geometry.K) + max(0, share-p.borrowedFor(0, p.jobs)); window >= p.geometry.Window {
		return 0
	}
	return window
}

// adviseEarlyLocked tells the sender of a short window ahead of the plan, which the first report
// would follow. By then the sender would have read more blocks than there is memory for.
func (p *Peer) adviseEarlyLocked(now time.Time, l *session.Lane) {
	if window := p.settleMemoryLocked(now); window > 0 && window < framing.MaxWindow {
		l.Post(&framing.Report{Window: window})
	}
}

// borrowForPart waits until there is memory for one more part of the manifest.
func (p *Peer) borrowForPart(ctx context.Context, b block.Block) error {
	return p.borrowForList(ctx, listExpansion*(b.Extent.End-max(b.Extent.Start, shortList)))
}

// borrowForEntries waits for what a manifest of this size needs beyond that, if its names are short.
func (p *Peer) borrowForEntries(ctx context.Context, entries, size int) error {
	return p.borrowForList(ctx, memoryPerEntry*int64(entries)-listExpansion*int64(max(size, shortList)))
}

func (p *Peer) borrowForList(ctx context.Context, bytes int64) error {
	return p.Memory.Keep(ctx, bytes, func() {
		p.warnOfMemory.Do(func() { p.State.Do(func() { p.State.Tracker.Warn(errAwaitsMemory) }) })
	})
}
