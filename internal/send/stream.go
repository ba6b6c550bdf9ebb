package send

import (
	"context"
	"io"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

const (
	// streamDelay is how long bytes of a stream wait for more to fill their block.
	streamDelay = 20 * time.Millisecond
	// A block costs about 150 bytes in headers, a part-filled packet and an acknowledgement.
	// So a block of under smallBlock bytes follows the last one no sooner than smallBlockInterval.
	smallBlock         = 3 << 10
	smallBlockInterval = 80 * time.Millisecond
)

// A stream is cut into blocks whose numbers are in the order of their bytes.
// Workers take turns to read a block, and pack their blocks at the same time.
type stream struct {
	reader   io.Reader
	manifest *manifest.Manifest

	turn   chan struct{} // is full while a worker reads, and guards what follows
	pipe   *pipe.Reader  // nil until the first read, after which no other session can succeed
	offset int64
	ended  bool // all was read, and the End block may have been sent
}

// send is the session.Work of sending the stream.
func (st *stream) send(ctx context.Context, s *Sender) error {
	defer s.mu.Do(s.stopTransmittingLocked)
	defer func() {
		if st.pipe != nil {
			st.pipe.Close()
		}
	}()
	load := func(ctx context.Context) error {
		for l := newLoader(s); ; {
			number, b, err := st.next(ctx, l)
			if err != nil || b.Extent.Len() == 0 {
				return err
			}
			l.pack(job{number: number}, b)
		}
	}
	if err := s.offer(ctx, st.manifest, nil); err != nil {
		return err
	}
	finish := func() (block.Block, error) {
		s.mu.Do(func() { s.tracker.Total, s.tracker.Stream = st.offset, true })
		err := pipe.ConfirmEnd(ctx, st.reader)
		st.ended = err == nil
		return endAt(st.offset), err
	}
	var err error
	if s.feed == nil {
		err = workers.Run(ctx, s.geometry.Capacity(), load)
	} else {
		err = s.feed.sendStream(ctx, st)
	}
	if err != nil {
		return err
	}
	return s.conclude(ctx, finish)
}

// next returns an empty block at the end of the stream.
func (st *stream) next(ctx context.Context, l *loader) (int64, block.Block, error) {
	st.turn <- struct{}{}
	defer func() { <-st.turn }()
	if st.pipe == nil {
		st.pipe = pipe.NewReader(st.reader, streamDelay)
		st.pipe.Coalesce(smallBlock, smallBlockInterval)
	}
	n, err := st.read(ctx, l.room())
	if n == 0 {
		return 0, block.Block{}, err
	}
	b := block.Block{Kind: block.Data, Extent: extent.Extent{Start: st.offset - int64(n), End: st.offset}, Content: l.room()[:n]}
	number, err := l.sender.reserve(ctx)
	return number, b, err
}

// read gathers the next bytes. At the end of the stream it returns neither bytes nor an error.
func (st *stream) read(ctx context.Context, p []byte) (int, error) {
	n, err := st.pipe.Gather(ctx, p)
	switch {
	case err == io.EOF: // an error that merely wraps it means that the stream was cut
		return 0, nil
	case ctx.Err() != nil:
		return 0, ctx.Err()
	case err != nil:
		return 0, fault.Storage.Errorf("cannot read the stream: %w", err)
	}
	st.offset += int64(n)
	return n, nil
}
