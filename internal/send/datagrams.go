package send

import (
	"context"
	"io"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/support/beat"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A datagramReader reads the datagrams of a live feed for as long as its Source lasts, and gives
// them to the session that is running. It drops those that come between sessions. Left in the
// socket, they would later pass for new ones.
type datagramReader struct {
	source  *beat.Reader
	current atomic.Pointer[liveFeed]
	closed  atomic.Bool
	drops   inputDrops
	done    chan struct{}
	err     error // valid once done is closed; nil if the source has ended
}

func readDatagrams(source io.Reader) *datagramReader {
	r := &datagramReader{source: beat.NewReader(source), done: make(chan struct{})}
	r.drops.socket, _ = source.(syscall.Conn)
	go func() {
		defer close(r.done)
		r.err = r.read()
	}()
	return r
}

func (r *datagramReader) read() error {
	buffer := make([]byte, feed.MaxRecord+1)
	for !r.closed.Load() {
		n, err := r.source.Read(buffer)
		if n > feed.MaxRecord {
			return fault.Storage.Errorf("a datagram of the feed has over %d bytes, which is the limit of UDP; send smaller ones", feed.MaxRecord)
		}
		if f := r.current.Load(); f != nil && (n > 0 || err == nil) {
			f.add(r.source, buffer[:n])
			if warning := r.drops.check(time.Now()); warning != nil {
				f.sender.mu.Do(func() { f.sender.tracker.Warn(warning) })
			}
		}
		if err == io.EOF {
			return nil
		} else if err != nil {
			return fault.Storage.Errorf("cannot read the feed: %w", err)
		}
	}
	return nil
}

// send is the session.Work of sending datagrams.
func (r *datagramReader) send(ctx context.Context, s *Sender, m *manifest.Manifest) error {
	defer s.mu.Do(s.stopTransmittingLocked)
	r.current.Store(s.feed)
	defer r.current.CompareAndSwap(s.feed, nil)
	if err := s.offer(ctx, m, nil); err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-r.done:
	}
	if r.err != nil {
		return r.err
	}
	if err := s.feed.awaitDelivery(ctx); err != nil {
		return err
	}
	return s.conclude(ctx, func() (block.Block, error) {
		s.mu.Do(func() { s.tracker.Total = s.tracker.Bytes })
		return endAt(0), nil
	})
}

func (r *datagramReader) close() {
	r.closed.Store(true)
	pipe.InterruptRead(r.source, r.done)
}
