package transport

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// streamDelay is how long bytes of a stream wait for more to fill their block.
const streamDelay = 20 * time.Millisecond

// sendStream sends the origin's Reader. Workers take turns to read a block,
// and pack their blocks at the same time.
func (t *sender) sendStream(ctx context.Context) error {
	if err := t.offer(t.origin.stream); err != nil {
		return err
	}
	t.origin.begun.Store(true)
	in := &streamCutter{Reader: pipe.NewReader(t.origin.Reader, streamDelay)}
	defer in.Close()
	err := t.inParallel(workerCount(t.geometry), func() error {
		l := newLoader(t)
		for {
			number, b, err := in.next(ctx, l)
			if err != nil || b.Extent.Len() == 0 {
				return err
			}
			l.pack(number, b)
		}
	})
	if err != nil {
		return err
	}
	return t.sendEnd(in.offset, func() error { return nil })
}

// A streamCutter numbers the blocks of a stream in the order of their bytes.
type streamCutter struct {
	*pipe.Reader
	mu     sync.Mutex
	offset int64
}

// next returns an empty block at the end of the stream.
func (c *streamCutter) next(ctx context.Context, l *loader) (int64, block.Block, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n, err := c.Gather(ctx, l.room())
	switch {
	case err == io.EOF: // an error that merely wraps it means that the stream was cut
		return 0, block.Block{}, nil
	case ctx.Err() != nil:
		return 0, block.Block{}, interrupted(ctx)
	case err != nil:
		return 0, block.Block{}, fault.Storage.Errorf("cannot read the stream: %w", err)
	}
	b := block.Block{Kind: block.Data, Extent: extent.Extent{Start: c.offset, End: c.offset + int64(n)}, Content: l.room()[:n]}
	c.offset += int64(n)
	number, err := l.reserve()
	return number, b, err
}
