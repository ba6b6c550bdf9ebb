package receive

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Destination is a Writer, or else a place for files. It is a session.Side,
// which gives each session a Receiver of its own.
type Destination struct {
	Files       store.Options
	Writer      io.Writer
	BlockEvents bool
	Timeout     time.Duration // for which a read may hang
	Expect      []string      // as in transport.Config
	written     atomic.Int64  // to the Writer
}

// NewRole implements session.Side.
func (d *Destination) NewRole(call session.Call) (session.Role, session.Work) {
	w := watchdog.New(d.Timeout)
	r := New(Options{Open: d.Opener(w, call.Evict), InOrder: d.Writer != nil, Durable: d.Writer == nil, BlockEvents: d.BlockEvents})
	return r.NewFeed(time.Now()), func(ctx context.Context) error { return w.Run(ctx, r.Run) }
}

// Opener returns an Opener whose reads w follows. evict is that of a session.Call.
func (d *Destination) Opener(w *watchdog.Watchdog, evict func([]string)) Opener {
	return func(ctx context.Context, m *manifest.Manifest, terms Terms) (Sink, error) {
		if err := checkExpected(m.Roots(), d.Expect); err != nil {
			return nil, err
		}
		if d.Writer != nil {
			return d.openStream(ctx, m)
		}
		files := d.Files
		files.KeepGoing, files.MakeLinks, files.Watch = terms.KeepGoing, terms.Savings, w
		files.Custody, files.More, files.Outbox = terms.Custody, terms.More, terms.Outbox
		return openFiles(ctx, files, m, evict)
	}
}

// Restartable implements session.Side.
func (d *Destination) Restartable() error {
	if d.written.Load() > 0 {
		return session.StreamCut("written")
	}
	return nil
}

// checkExpected keeps a sender that was asked for some names from planting others.
func checkExpected(names, expected []string) error {
	left := make(map[string]int)
	for _, name := range expected {
		left[name]++
	}
	for _, name := range names {
		switch {
		case len(expected) == 0, left[name] > 0:
		case left[""] > 0:
			left[""]--
		default:
			return fault.Refused.Errorf("the sender offers %q, which was not asked for; check that machine and its udm", name)
		}
	}
	return nil
}

// openFiles waits a little if the names are busy, and their holder can be asked: it may be
// the session of a sender that was killed and has just been started again.
func openFiles(ctx context.Context, o store.Options, m *manifest.Manifest, evict func([]string)) (Sink, error) {
	patience := session.EvictionWait
	if o.Yields { // another process has to notice, and then to save its progress
		patience, evict = 2*patience, func([]string) {}
	}
	for deadline := time.Now().Add(patience); ; {
		files, err := store.Open(o, m)
		if err == nil {
			return files, nil
		}
		if !errors.Is(err, store.ErrBusy) || evict == nil || time.Now().After(deadline) {
			return nil, err
		}
		evict(m.Roots())
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func (d *Destination) openStream(ctx context.Context, m *manifest.Manifest) (Sink, error) {
	if !m.IsSingleFile() {
		return nil, fault.Refused.Errorf("only a single file or a stream can go to an output stream; receive into a folder, or send it through tar")
	}
	return &streamSink{ctx, d.Writer, &d.written}, nil
}

// A streamSink writes to a Writer. It holds nothing, so nothing is ever checked.
type streamSink struct {
	ctx     context.Context
	writer  io.Writer
	written *atomic.Int64
}

func (s *streamSink) WriteAt(p []byte, offset int64) error {
	if offset != s.written.Load() {
		return fault.Protocol.Errorf("the sender's blocks are not in the order of their bytes")
	}
	s.written.Add(int64(len(p)))
	if err := pipe.Write(s.ctx, s.writer, p); err != nil {
		return fault.Storage.Errorf("cannot write the output: %w", err)
	}
	return nil
}

func (s *streamSink) ZeroAt(e extent.Extent) error {
	zeros := make([]byte, min(e.Len(), 1<<20))
	for at := e.Start; at < e.End; at += int64(len(zeros)) {
		if err := s.WriteAt(zeros[:min(e.End-at, int64(len(zeros)))], at); err != nil {
			return err
		}
	}
	return nil
}

func (*streamSink) Present() extent.Set                 { return nil }
func (*streamSink) Held() extent.Set                    { return nil }
func (*streamSink) Spared() extent.Set                  { return nil }
func (*streamSink) Room() store.Room                    { return store.Room{} }
func (*streamSink) Warnings() []string                  { return nil }
func (*streamSink) Wanted() bool                        { return false }
func (*streamSink) LeaveOut(int)                        {}
func (*streamSink) Refusals() []omission.Omission       { return nil }
func (*streamSink) ReadAt([]byte, int64) error          { return errors.ErrUnsupported }
func (*streamSink) Mismatch(manifest.Piece) error       { return errors.ErrUnsupported }
func (*streamSink) Commit(context.Context, int64) error { return nil }
func (*streamSink) Close() error                        { return nil }
