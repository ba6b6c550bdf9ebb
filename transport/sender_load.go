package transport

import (
	"bytes"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// minReadAhead is how much is kept ready in front of the links. Blocks are
// admitted only as the links take them, so the window follows their bandwidth
// and delay with no estimate of either.
const minReadAhead = 2 << 20

// minUnstored is how much may queue in front of a receiver's disk.
const minUnstored = 4 << 20

// A loader turns content into payloads, one at a time.
type loader struct {
	*sender
	packer *block.Packer
	buffer []byte
}

// A job is a block that has its number, but no content yet.
type job struct {
	number int64
	kind   block.Kind
	extent extent.Extent
}

func newLoader(t *sender) *loader { return &loader{sender: t, packer: block.NewPacker(t.geometry)} }

// loadFiles reads and packs blocks until none is left to read.
func (l *loader) loadFiles(files *tree.Source) error {
	var hashes []byte
	for {
		j, err := l.nextJob(files)
		if err != nil || j.kind == 0 {
			return err
		}
		content := l.room()[:j.extent.Len()]
		if err := files.ReadAt(content, j.extent.Start); err != nil {
			return err
		}
		if j.kind == block.Check {
			hashes = hashes[:0]
			for piece := range files.Manifest().Pieces(j.extent) {
				hash := block.Hash(content[piece.Start-j.extent.Start:][:piece.Len()])
				hashes = append(hashes, hash[:]...)
			}
			content = hashes
		}
		l.pack(j.number, block.Block{Kind: j.kind, Extent: j.extent, Content: content})
	}
}

// nextJob waits for work, and returns the zero job when there will be no more.
func (t *sender) nextJob(files *tree.Source) (j job, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	err = t.waitFor(func() bool {
		j = t.takeJob(files)
		return j.kind != 0 || t.work.empty() && !t.scheduler.Undecided()
	})
	return j, err
}

// takeJob puts data first, so that checks only use time that is left over.
func (t *sender) takeJob(files *tree.Source) job {
	w, cost, size := &t.work, t.geometry.Cost(t.geometry.K), int64(t.geometry.Capacity())
	w.gateway = w.gateway && len(w.present)+len(w.checks) > 0
	if t.wantsBlock() {
		if number, ok := t.scheduler.ReserveWanted(cost); ok {
			return job{number, block.Data, w.checks[number]}
		}
		if !w.gateway && len(w.missing) > 0 {
			if number, ok := t.scheduler.Reserve(cost); ok {
				return job{number, block.Data, cut(&w.missing, size, nil)}
			}
		}
	}
	unchecked := &w.held
	if w.gateway {
		unchecked = &w.present
	}
	if len(*unchecked) > 0 && len(w.checks) < maxChecks {
		if number, ok := t.scheduler.ReserveCheck(cost); ok {
			w.checks[number+1] = cut(unchecked, size, checkable(files.Manifest(), t.geometry))
			return job{number, block.Check, w.checks[number+1]}
		}
	}
	return job{}
}

// wantsBlock stops reading ahead of the links, and of a slow disk. A receiver with
// less than a round trip's worth to store would run dry before more could reach it.
func (t *sender) wantsBlock() bool {
	cost := t.geometry.Cost(t.geometry.K)
	loading, ready := t.scheduler.Backlog()
	return loading+ready < max(minReadAhead, int64(workerCount(t.geometry)+1)*cost) &&
		t.scheduler.Unstored() < max(minUnstored+4*cost, 2*t.roundTripBytes(smoothedRTT))
}

// reserve waits for room in the window, and takes the next block number.
func (t *sender) reserve() (number int64, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	err = t.waitFor(func() (ok bool) {
		if t.wantsBlock() {
			number, ok = t.scheduler.Reserve(t.geometry.Cost(t.geometry.K))
		}
		return ok
	})
	return number, err
}

// send packs b as the next block.
func (l *loader) send(b block.Block) error {
	number, err := l.reserve()
	if err == nil {
		l.pack(number, b)
	}
	return err
}

// room is where content goes to be packed without a copy.
func (l *loader) room() []byte {
	if l.buffer == nil {
		select {
		case l.buffer = <-l.buffers:
		default:
			l.buffer = l.geometry.NewBuffer()
		}
	}
	return l.geometry.Room(l.buffer)
}

// pack makes a block's payload and hands it to the links.
func (l *loader) pack(number int64, b block.Block) {
	l.room()
	compress, start := l.compresses(b), time.Now()
	p := &payload{Payload: l.packer.Pack(l.buffer, b, compress), number: number, kind: b.Kind, length: b.Extent.Len()}
	p.users.Store(1)
	var compressing time.Duration
	if compress && b.Kind == block.Data {
		// zstd is so quick on data this redundant that it costs less than sending.
		if len(p.Bytes) > len(b.Content)/8 {
			compressing = time.Since(start)
		}
		l.advisor.Compressed(len(b.Content), len(p.Bytes))
	}
	// The window counts symbols, so a short payload must not hold a whole buffer.
	if len(p.Bytes) < len(l.buffer)-len(l.buffer)/8 {
		p.Bytes = bytes.Clone(p.Bytes)
	} else {
		p.buffer, p.pool, l.buffer = l.buffer, l.buffers, nil
	}
	l.locked(func() {
		l.payloads[number], l.addedAt = p, time.Now()
		if b.Kind == block.Data {
			l.outpaced.Store(!l.race.Add(l.addedAt, len(b.Content), compressing) && !l.countsBytes())
		}
		l.scheduler.Add(number, p.K, l.geometry.Cost(p.K))
		l.feedAll(l.addedAt)
		l.changed.Broadcast()
	})
}

func (l *loader) compresses(b block.Block) bool {
	const worthTrying = 1100 // less than this fits in a packet anyway
	switch {
	case b.Kind != block.Data:
		return b.Kind != block.Check && len(b.Content) > worthTrying
	case l.origin.Compression == CompressAuto:
		return len(b.Content) > worthTrying && !l.outpaced.Load() && l.advisor.Advise(b.Content)
	default:
		return l.origin.Compression == CompressOn
	}
}

// countsBytes reports whether wire bytes matter more to the user than time.
func (t *sender) countsBytes() bool {
	return slices.ContainsFunc(t.links, func(l *link) bool { return l.spec.Cap > 0 && l.status.State == LinkUp })
}
