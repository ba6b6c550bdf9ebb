package transport

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/tree"
)

// An origin is a Source that has been found readable.
type origin struct {
	Source
	end     *station
	stream  *manifest.Manifest // of a Reader
	payload int64              // about how many bytes there are to send, or -1
	begun   atomic.Bool        // the Reader has been read from
	// scanned serves all sessions of a dialler. A listener may wait for days, so
	// it scans again for each.
	scanned *tree.Source
}

func newOrigin(ctx context.Context, end *station, from Source) (o *origin, err error) {
	o = &origin{Source: from, end: end, payload: -1}
	if from.Reader != nil {
		o.stream, err = manifest.Stream(cmp.Or(from.Name, "stdin"))
		return o, err
	}
	if o.scanned, err = tree.Scan(ctx, from.Paths, from.Name, end.warn); err != nil {
		return nil, err
	}
	const perEntry = 64
	o.payload = o.scanned.Manifest().Size() + int64(o.scanned.Manifest().Len())*perEntry
	if len(end.config.Listen) > 0 {
		o.close()
	}
	return o, nil
}

// files returns the tree for one session, and a function to call after it.
func (o *origin) files(ctx context.Context) (*tree.Source, func(), error) {
	if o.scanned != nil {
		return o.scanned, func() {}, nil
	}
	files, err := tree.Scan(ctx, o.Paths, o.Name, func(error) {})
	return files, func() { _ = files.Close() }, err
}

func (o *origin) spent() error {
	if o.begun.Load() {
		return streamCut("read")
	}
	return nil
}

func (o *origin) close() {
	if o.scanned != nil {
		_ = o.scanned.Close() // only ever read
		o.scanned = nil
	}
}
