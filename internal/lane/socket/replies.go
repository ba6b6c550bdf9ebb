package socket

import (
	"sync/atomic"
	"time"
)

// A ReplyTracker records when a socket received its first packet, or which error it met before that. It
// is safe for concurrent use.
type ReplyTracker struct {
	at      atomic.Pointer[time.Time]
	failure atomic.Pointer[error]
	onFirst func() // set before the socket is read
}

// FirstPacketAt returns when the first packet arrived, or the zero time if none has.
func (t *ReplyTracker) FirstPacketAt() time.Time {
	if at := t.at.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

// Failure returns the last error of a write, or nil once a packet has arrived. It is kept here
// because quic-go keeps only the text of such an error.
func (t *ReplyTracker) Failure() error {
	if err := t.failure.Load(); err != nil && t.at.Load() == nil {
		return *err
	}
	return nil
}

// read records the outcome of a read, and returns err unchanged.
func (t *ReplyTracker) read(err error) error {
	if err == nil && t.at.Load() == nil {
		t.at.Store(new(time.Now()))
		if t.onFirst != nil {
			t.onFirst()
		}
	}
	return err
}

// wrote records the outcome of writing p, and returns the outcome to report to quic-go. quic-go
// closes a connection on nearly any error, so a transient error is reported as success, and the
// packet counts as lost. A routing error is transient only once the socket has received a packet.
// Before that, it explains why the dial fails.
func (t *ReplyTracker) wrote(p []byte, n int, err error) (int, error) {
	switch {
	case err == nil:
	case isAny(err, noRoom), t.at.Load() != nil && isAny(err, noRoute, noHost, noListener, noSource, forbidden):
		return len(p), nil
	default:
		t.failure.Store(new(err))
	}
	return n, err
}
