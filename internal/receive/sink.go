package receive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"sync/atomic"

	"github.com/udmtransfer/udm/internal/change"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Sink takes the bytes of one transfer. A *store.Store is one, and documents the methods.
type Sink interface {
	Present() extent.Set
	Held() extent.Set
	Spared() extent.Set
	Unchanged() extent.Set
	Leads() delta.Leads
	Room() store.Room
	ReadAt(p []byte, offset int64) error
	ReadBasis(basis int, p []byte, offset int64) error
	BasisData(basis int, within extent.Extent) extent.Extent
	Mismatch(piece manifest.Piece) error
	WriteAt(p []byte, offset int64) error
	ZeroAt(e extent.Extent) error
	LeaveOut(entry int)
	Distrust(entries extent.Set)
	Refusals() []omission.Omission
	Warnings() []string
	Wanted() bool
	Restamp(m *manifest.Manifest)
	Commit(ctx context.Context, size int64) error
	Arrivals() iter.Seq2[string, int64]
	Changes() []change.Batch
	Discard() error
	Close() error
}

// EmptySink has all methods of a Sink but those that write, for a Sink that has no bytes
// from earlier runs and nothing to commit.
type EmptySink struct{}

func (EmptySink) Present() extent.Set                        { return nil }
func (EmptySink) Held() extent.Set                           { return nil }
func (EmptySink) Spared() extent.Set                         { return nil }
func (EmptySink) Unchanged() extent.Set                      { return nil }
func (EmptySink) Leads() delta.Leads                         { return delta.Leads{} }
func (EmptySink) ReadBasis(int, []byte, int64) error         { return delta.ErrUnreadable }
func (EmptySink) BasisData(int, extent.Extent) extent.Extent { return extent.Extent{} }
func (EmptySink) Distrust(extent.Set)                        {}
func (EmptySink) Changes() []change.Batch                    { return nil }
func (EmptySink) Room() store.Room                           { return store.Room{} }
func (EmptySink) ReadAt([]byte, int64) error                 { return errors.ErrUnsupported }
func (EmptySink) Mismatch(manifest.Piece) error              { return errors.ErrUnsupported }
func (EmptySink) LeaveOut(int)                               {}
func (EmptySink) Refusals() []omission.Omission              { return nil }
func (EmptySink) Warnings() []string                         { return nil }
func (EmptySink) Wanted() bool                               { return false }
func (EmptySink) Restamp(*manifest.Manifest)                 {}
func (EmptySink) Commit(context.Context, int64) error        { return nil }
func (EmptySink) Arrivals() iter.Seq2[string, int64]         { return nil }
func (EmptySink) Discard() error                             { return nil }
func (EmptySink) Close() error                               { return nil }

// A streamSink writes to a Writer.
type streamSink struct {
	EmptySink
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

// A datagramSink writes each datagram of a live feed to a Writer. It ignores offsets.
type datagramSink struct {
	EmptySink
	ctx     context.Context
	writer  io.Writer
	warned  bool
	warning []string // not yet passed on
}

func (s *datagramSink) WriteAt(datagram []byte, _ int64) (err error) {
	if _, isSocket := s.writer.(net.PacketConn); isSocket {
		_, err = s.writer.Write(datagram) // It does not block, so it needs no goroutine.
	} else {
		err = pipe.Write(s.ctx, s.writer, datagram)
	}
	// A player that is not running yet, or a route that is gone, must not end the feed.
	if _, isNetwork := errors.AsType[*net.OpError](err); isNetwork && !errors.Is(err, net.ErrClosed) {
		if !s.warned {
			s.warned, s.warning = true, []string{fmt.Sprintf("a datagram could not be passed on: %v; the feed goes on, so check the output's address and program", err)}
		}
	} else if err != nil {
		return fault.Storage.Errorf("cannot write the output: %w", err)
	}
	return nil
}

func (s *datagramSink) ZeroAt(extent.Extent) error { return errors.ErrUnsupported }

func (s *datagramSink) Warnings() (warnings []string) {
	warnings, s.warning = s.warning, nil
	return warnings
}
