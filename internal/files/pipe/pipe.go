// Package pipe reads and writes streams that may block without end, such as
// standard input and output, so that a context can still stop the caller.
package pipe

import (
	"context"
	"io"
	"time"
)

const chunkSize = 256 << 10

// A Reader gathers the bytes of a stream into large pieces without delaying
// them for long.
type Reader struct {
	source io.Reader
	delay  time.Duration
	chunks chan chunk
	spare  chan []byte
	closed context.Context // ends with Close
	quit   context.CancelFunc
	done   chan struct{}
	head   chunk // what is left of the last chunk taken

	small      int // see Coalesce, as for interval
	interval   time.Duration
	gatheredAt time.Time // when Gather last returned
}

type chunk struct {
	buffer, rest []byte
	err          error
}

// NewReader starts to read source, at most two chunks ahead.
func NewReader(source io.Reader, delay time.Duration) *Reader {
	const buffers = 2
	r := &Reader{
		source: source, delay: delay,
		chunks: make(chan chunk, buffers), spare: make(chan []byte, buffers),
		done: make(chan struct{}),
	}
	r.closed, r.quit = context.WithCancel(context.Background())
	for range buffers {
		r.spare <- make([]byte, chunkSize)
	}
	go r.readAhead()
	return r
}

func (r *Reader) readAhead() {
	defer close(r.done)
	for {
		select {
		case <-r.closed.Done():
			return
		case buffer := <-r.spare:
			if r.closed.Err() != nil { // select chooses at random when both are ready
				return
			}
			n, err := r.source.Read(buffer)
			if r.chunks <- (chunk{buffer, buffer[:n], err}); err != nil {
				return
			}
		}
	}
}

// Coalesce makes Gather hold back fewer than size bytes until the interval has passed since it last
// returned. A trickle then comes in fewer pieces, while bytes after a silence wait no longer.
func (r *Reader) Coalesce(size int, interval time.Duration) { r.small, r.interval = size, interval }

// Gather fills p, or returns what it has once the first byte has waited for the
// delay. It returns bytes or an error, never both.
func (r *Reader) Gather(ctx context.Context, p []byte) (int, error) {
	defer func() { r.gatheredAt = time.Now() }()
	var overdue <-chan time.Time
	holding := false // the delay is over, but the piece is small
	for n := 0; ; {
		taken := copy(p[n:], r.head.rest)
		n, r.head.rest = n+taken, r.head.rest[taken:]
		switch {
		case n == len(p) || n > 0 && (r.head.err != nil || r.delay == 0) || holding && n >= r.small:
			return n, nil
		case r.head.err != nil:
			return 0, r.head.err
		case n > 0 && overdue == nil:
			overdue = time.After(r.delay)
		}
		if r.head.buffer != nil {
			r.spare <- r.head.buffer
			r.head = chunk{}
		}
		select {
		case r.head = <-r.chunks:
		case <-overdue:
			rest := r.interval - time.Since(r.gatheredAt)
			if n >= r.small || rest <= 0 {
				return n, nil
			}
			overdue, holding = time.After(rest), true
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

// Close stops reading. A Read in progress is ended and waited for if the source
// supports deadlines, and otherwise left to return by itself.
func (r *Reader) Close() {
	r.quit()
	InterruptRead(r.source, r.done)
}

// InterruptRead ends a Read in progress and waits for done, if the source supports deadlines.
func InterruptRead(source io.Reader, done <-chan struct{}) {
	if source, ok := source.(interface{ SetReadDeadline(time.Time) error }); ok {
		interruptWithDeadline(source.SetReadDeadline, done)
	}
}

// Write writes p unless ctx ends first. Then the Write in progress is ended and
// waited for if w supports deadlines; otherwise it keeps p until it returns.
func Write(ctx context.Context, w io.Writer, p []byte) error {
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		_, err = w.Write(p)
	}()
	select {
	case <-done:
		return err
	case <-ctx.Done():
		if target, ok := w.(interface{ SetWriteDeadline(time.Time) error }); ok {
			interruptWithDeadline(target.SetWriteDeadline, done)
		}
		return ctx.Err()
	}
}

func interruptWithDeadline(setDeadline func(time.Time) error, done <-chan struct{}) {
	// A file can accept a deadline and yet block, if it was since made blocking.
	const longestWait = time.Second
	if setDeadline(time.Now()) != nil {
		return
	}
	select {
	case <-done:
	case <-time.After(longestWait):
	}
	_ = setDeadline(time.Time{}) // it has just worked
}
