package send

import (
	"bytes"
	"context"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A loader turns content into payloads, one at a time. It belongs to one goroutine.
type loader struct {
	sender *Sender
	packer *block.Packer
	buffer []byte
}

// A job is a block that has its number, but no content yet.
type job struct {
	number int64
	kind   block.Kind
	extent extent.Extent
}

func newLoader(s *Sender) *loader { return &loader{sender: s, packer: block.NewPacker(s.geometry)} }

// loadFiles reads and packs blocks until none is left to read.
func (l *loader) loadFiles(ctx context.Context, files Files) error {
	var hashes []byte
	for {
		j, err := l.sender.nextJob(ctx, files.Manifest())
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

// send packs b as the next block.
func (l *loader) send(ctx context.Context, b block.Block) error {
	number, err := l.sender.reserve(ctx)
	if err == nil {
		l.pack(number, b)
	}
	return err
}

// room is where content goes to be packed without a copy.
func (l *loader) room() []byte {
	if l.buffer == nil {
		select {
		case l.buffer = <-l.sender.buffers:
		default:
			l.buffer = l.sender.geometry.NewBuffer()
		}
	}
	return l.sender.geometry.Room(l.buffer)
}

// pack makes a block's payload and hands it to the links.
func (l *loader) pack(number int64, b block.Block) {
	l.room()
	s := l.sender
	compress, start := s.compressor.wants(b), time.Now()
	p := &payload{Payload: l.packer.Pack(l.buffer, b, compress), kind: b.Kind, length: b.Extent.Len()}
	took := time.Since(start)
	p.users.Store(1)
	// The window counts symbols, so a short payload must not hold a whole buffer.
	if len(p.Bytes) < len(l.buffer)-len(l.buffer)/8 {
		p.Bytes = bytes.Clone(p.Bytes)
	} else {
		p.buffer, p.pool, l.buffer = l.buffer, s.buffers, nil
	}
	s.mu.Do(func() {
		s.payloads[number], s.addedAt = p, time.Now()
		if b.Kind == block.Data {
			s.compressor.packed(s.addedAt, len(b.Content), len(p.Bytes), compress, took, s.countsBytes())
		}
		s.scheduler.Add(number, p.K, s.geometry.Cost(p.K))
		s.feedAll(s.addedAt)
		s.mu.Changed()
	})
}

// reserve waits for room in the window, and takes the next block number.
func (s *Sender) reserve(ctx context.Context) (number int64, err error) {
	err = s.mu.Await(ctx, func() (ok bool) {
		if s.wantsBlock() {
			number, ok = s.scheduler.Reserve(s.blockCost())
		}
		return ok
	})
	return number, err
}

// nextJob waits for work, and returns the zero job when there will be no more.
func (s *Sender) nextJob(ctx context.Context, m *manifest.Manifest) (j job, err error) {
	err = s.mu.Await(ctx, func() bool {
		j = s.takeJob(m)
		return j.kind != 0 || s.work.empty() && !s.scheduler.Undecided()
	})
	return j, err
}

// takeJob puts data first, so that checks only use time that is left over.
func (s *Sender) takeJob(m *manifest.Manifest) job {
	w, size := &s.work, int64(s.geometry.Capacity())
	w.presentFirst = w.presentFirst && len(w.present)+len(w.checks) > 0
	if s.wantsBlock() {
		if number, ok := s.scheduler.ReserveWanted(s.blockCost()); ok {
			return job{number, block.Data, w.checks[number]}
		}
		if !w.presentFirst && len(w.missing) > 0 {
			if number, ok := s.scheduler.Reserve(s.blockCost()); ok {
				return job{number, block.Data, cut(&w.missing, size, nil)}
			}
		}
	}
	unchecked := &w.held
	if w.presentFirst {
		unchecked = &w.present
	}
	if len(*unchecked) > 0 && len(w.checks) < maxChecks {
		if number, ok := s.scheduler.ReserveCheck(s.blockCost()); ok {
			w.checks[number+1] = cut(unchecked, size, checkable(m, s.geometry))
			return job{number, block.Check, w.checks[number+1]}
		}
	}
	return job{}
}
