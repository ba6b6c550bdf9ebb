package simulation

import (
	"bytes"
	"context"
	"errors"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// unwritten is a byte that no source holds.
const unwritten = 255

// A disk is the receiver's Sink, and keeps an eye on its memory.
type disk struct {
	receive.EmptySink
	w         *world
	file      []byte
	held      extent.Set
	old       []byte // a file in which to search, if any
	written   int
	replaced  int // checks that failed
	committed bool
	buffers   map[*byte]bool // all that the receiver ever read a symbol into
}

func (d *disk) open(context.Context, *manifest.Manifest, receive.Terms) (receive.Sink, error) {
	return d, nil
}

// hold gives the disk some runs of the source already, of which some are spoilt.
// Their ragged ends make short blocks, as compression would.
func (d *disk) hold() {
	w := d.w
	held, spoilt := w.Float64(), w.Float64()
	for at := 0; at < len(d.file); {
		end := min(len(d.file), at+1+w.IntN(2*w.geometry.Capacity()))
		if w.Float64() < held {
			d.held.Add(extent.Extent{Start: int64(at), End: int64(end)})
			copy(d.file[at:end], w.source[at:])
			if w.Float64() < spoilt {
				d.file[at+w.IntN(end-at)] = unwritten
			}
		}
		at = end
	}
}

func (d *disk) sawBuffer(symbol []byte) {
	d.buffers[&symbol[0]] = true
	// Each lane has one buffer more, which is being read into.
	if g := d.w.geometry; g.Cost(len(d.buffers)-len(d.w.ends)/2) > g.Window*3/2 {
		d.w.failf("the receiver made %d buffers for %+v", len(d.buffers), g)
	}
}

func (d *disk) Held() extent.Set { return d.held }

func (d *disk) ReadAt(p []byte, offset int64) error {
	d.w.slowly(func() { copy(p, d.file[offset:]) })
	return nil
}

func (d *disk) Mismatch(manifest.Piece) error {
	d.w.locked(func() { d.replaced++ })
	return nil
}

func (d *disk) WriteAt(p []byte, offset int64) (err error) {
	d.w.slowly(func() {
		if bytes.HasPrefix(d.file[offset:], p) {
			err = errors.New("a block brought bytes that were here")
		}
		d.written += copy(d.file[offset:], p)
	})
	return err
}

func (d *disk) ZeroAt(e extent.Extent) error { return d.WriteAt(make([]byte, e.Len()), e.Start) }

func (d *disk) Commit(context.Context, int64) error {
	d.w.locked(func() { d.committed = true })
	return nil
}
