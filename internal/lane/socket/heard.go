package socket

import (
	"sync/atomic"
	"time"
)

// Heard records when a socket's first packet came, or what failed instead. It is
// safe for concurrent use.
type Heard struct {
	at      atomic.Pointer[time.Time]
	failure atomic.Pointer[error]
	onFirst func() // set before the socket is read
}

// At is the zero time until a packet has come.
func (h *Heard) At() time.Time {
	if at := h.at.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

// Failure is the last error that a write met before any packet came, or nil. quic-go
// keeps only the text of such an error.
func (h *Heard) Failure() error {
	if err := h.failure.Load(); err != nil && h.at.Load() == nil {
		return *err
	}
	return nil
}

// read takes the error of a read, and passes it on.
func (h *Heard) read(err error) error {
	if err == nil && h.at.Load() == nil {
		h.at.Store(new(time.Now()))
		if h.onFirst != nil {
			h.onFirst()
		}
	}
	return err
}

// wrote takes the outcome of writing p, and returns what QUIC is to be told. QUIC
// closes a connection on nearly any error, so one that may pass becomes a lost
// packet. Until the socket has been answered, a missing route is why its dial fails.
func (h *Heard) wrote(p []byte, n int, err error) (int, error) {
	switch {
	case err == nil:
	case isAny(err, noRoom), h.at.Load() != nil && isAny(err, noRoute, noHost, noListener, noSource, forbidden):
		return len(p), nil
	default:
		h.failure.Store(new(err))
	}
	return n, err
}
