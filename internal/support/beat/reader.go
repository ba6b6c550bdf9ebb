package beat

import (
	"io"
	"os"
	"sync/atomic"
	"syscall"
	"time"
)

// A Reader reads a socket or a pipe on the beat while it is allowed to. It reads any other source at
// once, as it does on any system but Linux.
type Reader struct {
	source io.Reader
	raw    syscall.RawConn // nil if the source cannot wait
	on     atomic.Bool
	last   int // the size of the last read
}

// NewReader returns a Reader that does not wait yet.
func NewReader(source io.Reader) *Reader {
	r := &Reader{source: source}
	if conn, ok := source.(syscall.Conn); ok {
		if raw, err := conn.SyscallConn(); err == nil && canWait(raw) {
			r.raw = raw
		}
	}
	return r
}

// Allow says whether to wait from now on, and returns the longest that data may then have waited.
// It may be called during a Read.
func (r *Reader) Allow(on bool) time.Duration {
	if r.on.Store(on); on && r.raw != nil {
		return Interval
	}
	return 0
}

func (r *Reader) Read(p []byte) (_ int, err error) {
	// Large reads need no gathering, and their writer might soon be waiting for room in the pipe.
	const large = 32 << 10
	if r.raw != nil && r.on.Load() && r.last < large {
		AwaitData(r.raw)
	}
	r.last, err = r.source.Read(p)
	return r.last, err
}

// SetReadDeadline passes a deadline on to the source.
func (r *Reader) SetReadDeadline(t time.Time) error {
	if source, ok := r.source.(interface{ SetReadDeadline(time.Time) error }); ok {
		return source.SetReadDeadline(t)
	}
	return os.ErrNoDeadline
}
