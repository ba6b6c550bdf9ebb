package receive

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/feed/playout"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errFeedBeyondEnd = fault.Protocol.Errorf("the sender sent data beyond the end")

// A feedWriter writes what the playout of a Receiver's live feed releases. One goroutine owns it.
type feedWriter struct {
	receiver *Receiver
	offset   int64  // the bytes of a stream that were given to the output
	joined   []byte // memory for reuse
}

// runWithFeed runs the work on blocks. If the transfer turns out to be a live feed, it writes that
// feed's data meanwhile. The sender ends a feed only once all of it is written, so whatever is
// still being written when the work succeeds lies beyond the end.
func (r *Receiver) runWithFeed(ctx context.Context, work session.Work) error {
	running, stop := context.WithCancel(ctx)
	w := feedWriter{receiver: r}
	var writeErr error
	var writing sync.WaitGroup
	writing.Go(func() {
		if r.state.Await(running, func() bool { return r.output != nil }) == nil && r.feed != nil {
			writeErr = w.run(running)
			stop()
		}
	})
	err := work(running)
	stop()
	writing.Wait()
	// Each of the two interrupts the other when it fails, and that must not hide the cause.
	switch {
	case errors.Is(err, context.Canceled) && ctx.Err() == nil:
		return cmp.Or(writeErr, err)
	case err == nil && (writeErr != nil || w.offset > r.validator.size):
		return errFeedBeyondEnd
	}
	return err
}

// run writes until ctx ends or a write fails.
func (w *feedWriter) run(ctx context.Context) error {
	r, f := w.receiver, w.receiver.feed
	timer := time.NewTimer(playout.Never)
	defer timer.Stop()
	var pieces [][]byte
	for ctx.Err() == nil {
		var wakeAt time.Duration
		var ended bool
		r.state.Do(func() {
			pieces, wakeAt = f.playout.ReleaseSome(f.clock(time.Now()), pieces[:0])
			ended = r.validator.size >= 0
		})
		if ended && len(pieces) > 0 {
			return errFeedBeyondEnd
		}
		if err := w.write(pieces); err != nil {
			return err
		}
		clear(pieces)
		if wait := wakeAt - f.clock(time.Now()); wait > 0 {
			timer.Reset(wait)
			select {
			case <-ctx.Done():
			case <-f.wake:
			case <-timer.C:
			}
		}
	}
	return nil
}

func (w *feedWriter) write(pieces [][]byte) error {
	switch {
	case len(pieces) == 0:
		return nil
	case w.receiver.terms.Datagrams:
		return w.writeDatagrams(pieces)
	}
	w.joined = w.joined[:0]
	for _, piece := range pieces {
		w.joined = append(w.joined, piece...)
	}
	e := extent.Extent{Start: w.offset, End: w.offset + int64(len(w.joined))}
	w.offset = e.End
	return w.receiver.output.Write(e, w.joined)
}

func (w *feedWriter) writeDatagrams(datagrams [][]byte) error {
	r := w.receiver
	var bytes int64
	for _, datagram := range datagrams {
		if err := r.output.WriteAt(datagram, 0); err != nil {
			return err
		}
		bytes += int64(len(datagram))
	}
	r.state.Do(func() {
		r.state.Tracker.Bytes += bytes
		r.state.Tracker.WarnOf(r.output.Warnings()...)
	})
	return nil
}
