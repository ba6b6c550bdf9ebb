package send

import (
	"bytes"
	"context"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A loader turns content into payloads, one at a time. It belongs to one goroutine.
type loader struct {
	sender *Sender
	packer *block.Packer
	buffer []byte
	hashes []byte
	// inline says that the block is a manifest with file data in it, which is compressed and
	// reported as data is.
	inline bool
}

func newLoader(s *Sender) *loader {
	l := &loader{sender: s, packer: block.NewPacker(s.geometry)}
	l.packer.Share(s.memory.Pool())
	return l
}

// loadFiles reads and packs blocks until none is left to read.
func (l *loader) loadFiles(ctx context.Context, files Files) error {
	for {
		j, err := l.sender.nextJob(ctx, files.Manifest())
		if err != nil || j.kind == 0 {
			return err
		}
		b := block.Block{Kind: j.kind, Extent: j.extent}
		switch j.kind {
		case block.Hole:
		case block.Patch:
			b.Content, err = l.readPatch(files, j.parts)
			b.Extent = extent.Extent{End: int64(len(b.Content))}
		default:
			b.Content, err = l.read(files, j, l.room()[:j.extent.Len()])
		}
		if err != nil {
			return err
		}
		l.pack(j, b)
	}
}

func (l *loader) readPatch(files Files, parts extent.Set) ([]byte, error) {
	content := block.AppendPatchHead(l.room()[:0], parts)
	for _, e := range parts {
		at := len(content)
		content = content[:at+int(e.Len())]
		if _, err := l.read(files, job{kind: block.Data, extent: e}, content[at:]); err != nil {
			return nil, err
		}
	}
	return content, nil
}

// read fills content with a job's bytes, and returns the content of its block. Zeros stand for the
// bytes, or the hash, of a file that is left out.
func (l *loader) read(files Files, j job, content []byte) ([]byte, error) {
	l.hashes = l.hashes[:0]
	for piece := range files.Manifest().Pieces(j.extent) {
		p := content[piece.Start-j.extent.Start:][:piece.Len()]
		var hash [block.HashSize]byte
		if err := files.Read(piece, p); err != nil {
			if err := l.sender.omitOrFail(piece.Entry, err); err != nil {
				return nil, err
			}
			clear(p)
		} else if j.kind == block.Check {
			hash = block.Hash(p)
		}
		if j.kind == block.Check {
			l.hashes = append(l.hashes, hash[:]...)
		}
	}
	if j.kind == block.Check {
		return l.hashes, nil
	}
	return content, nil
}

// send packs b as the next block.
func (l *loader) send(ctx context.Context, b block.Block) error {
	number, err := l.sender.reserve(ctx)
	if err == nil {
		l.pack(job{number: number}, b)
	}
	return err
}

// room returns the part of the loader's buffer in which content can be packed without a copy.
func (l *loader) room() []byte {
	if l.buffer == nil {
		l.buffer = takeBuffer(l.sender.buffers, l.sender.geometry)
	}
	return l.sender.geometry.Room(l.buffer)
}

// newPool returns a place for spare buffers of this geometry.
func newPool(g block.Geometry) chan []byte { return make(chan []byte, min(64, 1+(8<<20)/g.Capacity())) }

func takeBuffer(pool <-chan []byte, g block.Geometry) []byte {
	select {
	case buffer := <-pool:
		return buffer
	default:
		return g.NewBuffer()
	}
}

func returnBuffer(pool chan<- []byte, buffer []byte) {
	select {
	case pool <- buffer:
	default:
	}
}

// pack makes a block's payload and hands it to the links.
func (l *loader) pack(j job, b block.Block) {
	l.room()
	s := l.sender
	counted, covers := b, j.parts
	if l.inline || b.Kind == block.Patch {
		counted.Kind = block.Data // What inline contents cover is for the plan to say.
	} else if b.Kind == block.Data || b.Kind == block.Hole {
		covers = extent.Set{b.Extent}
	}
	compress, start := s.compressor.wants(counted), time.Now()
	p := &payload{Payload: l.packer.Pack(l.buffer, b, compress), kind: counted.Kind, covers: covers, resumed: j.resumed}
	took := time.Since(start)
	// The window limits the bytes of symbols and not of buffers, so a short payload is copied
	// rather than hold a whole buffer.
	if len(p.Bytes) < len(l.buffer)-len(l.buffer)/8 {
		p.Bytes = bytes.Clone(p.Bytes)
		returnBuffer(s.buffers, l.buffer)
	} else {
		p.buffer, p.pool = l.buffer, s.buffers
	}
	l.buffer = nil
	s.mu.Do(func() {
		now := time.Now()
		if b.Kind == block.Data || b.Kind == block.Patch {
			s.compressor.packed(now, len(b.Content), len(p.Bytes), compress, took, s.countsBytesLocked())
		}
		s.addPayloadLocked(now, j.number, p, s.geometry.Cost(p.K))
	})
}

// addPayloadLocked puts the payload of a reserved block in the window.
func (s *Sender) addPayloadLocked(now time.Time, number int64, p *payload, cost int64) {
	p.refs.Store(1)
	s.payloads[number], s.addedAt = p, now
	s.scheduler.Add(number, p.K, cost)
	s.transmitAllLocked(now)
	s.mu.Changed()
}

// reserve waits for room in the window, and takes the next block number.
func (s *Sender) reserve(ctx context.Context) (number int64, err error) {
	err = s.mu.Await(ctx, func() (ok bool) {
		if s.wantsBlockLocked() {
			number, ok = s.scheduler.Reserve(s.blockCost())
		}
		return ok
	})
	return number, err
}
