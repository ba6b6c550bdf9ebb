package transport

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A target is a Destination, and how much has gone to its Writer.
type target struct {
	Destination
	written atomic.Int64
}

// A sink takes the bytes of one transfer: a *store.Store, or a *streamSink.
type sink interface {
	Present() extent.Set
	Held() extent.Set
	ReadAt(p []byte, offset int64) error
	Mismatch(piece manifest.Piece) error
	WriteAt(p []byte, offset int64) error
	ZeroAt(e extent.Extent) error
	Commit(ctx context.Context, size int64) error
	Close() error
}

func (d Destination) options() store.Options {
	return store.Options{Path: d.Path, Overwrite: d.Overwrite}
}

func (t *target) open(ctx context.Context, m *manifest.Manifest) (sink, error) {
	if t.Writer == nil {
		files, err := store.Open(t.options(), m)
		if err != nil {
			return nil, err
		}
		return files, nil
	}
	if !m.IsSingleFile() {
		return nil, fault.Refused.Errorf("only a single file or a stream can go to an output stream; receive into a folder, or send it through tar")
	}
	return &streamSink{target: t, ctx: ctx}, nil
}

func (t *target) spent() error {
	if t.written.Load() > 0 {
		return streamCut("written")
	}
	return nil
}

// A streamSink writes to a Writer. It holds nothing, so nothing is ever checked.
type streamSink struct {
	*target
	ctx context.Context
}

func (s *streamSink) WriteAt(p []byte, offset int64) error {
	if offset != s.written.Load() {
		return fault.Protocol.Errorf("the sender's blocks are not in the order of their bytes")
	}
	s.written.Add(int64(len(p)))
	err := pipe.Write(s.ctx, s.Writer, p)
	if s.ctx.Err() != nil {
		return interrupted(s.ctx)
	}
	if err != nil {
		return fault.Storage.Errorf("cannot write the output: %w", err)
	}
	return nil
}

func (s *streamSink) ZeroAt(e extent.Extent) error { return s.WriteAt(make([]byte, e.Len()), e.Start) }

func (*streamSink) Present() extent.Set                 { return nil }
func (*streamSink) Held() extent.Set                    { return nil }
func (*streamSink) ReadAt([]byte, int64) error          { return errors.ErrUnsupported }
func (*streamSink) Mismatch(manifest.Piece) error       { return errors.ErrUnsupported }
func (*streamSink) Commit(context.Context, int64) error { return nil }
func (*streamSink) Close() error                        { return nil }
