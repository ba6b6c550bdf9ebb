package socket

import (
	"sync/atomic"
	"time"
)

// A Monitor records when a socket received its first packet, or which error it met before that. It
// is safe for concurrent use.
type Monitor struct {
	at      atomic.Pointer[time.Time]
	failure atomic.Pointer[error]
	onFirst func() // set before the socket is read
}

// FirstPacketAt returns when the first packet arrived, or the zero time if none has.
func (m *Monitor) FirstPacketAt() time.Time {
	if at := m.at.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

// Failure returns the last error of a write, or nil once a packet has arrived. It is kept here
// because quic-go keeps only the text of such an error.
func (m *Monitor) Failure() error {
	if err := m.failure.Load(); err != nil && m.at.Load() == nil {
		return *err
	}
	return nil
}

// read records the outcome of a read, and returns err unchanged.
func (m *Monitor) read(err error) error {
	if err == nil && m.at.Load() == nil {
		m.at.Store(new(time.Now()))
		if m.onFirst != nil {
			m.onFirst()
		}
	}
	return err
}

// wrote records the outcome of writing p, and returns the outcome to report to quic-go. quic-go
// closes a connection on nearly any error, so a transient error is reported as success, and the
// packet counts as lost. A routing error is transient only once the socket has received a packet.
// Before that, it explains why the dial fails.
func (m *Monitor) wrote(p []byte, n int, err error) (int, error) {
	switch {
	case err == nil:
	case isAny(err, noRoom), m.at.Load() != nil && isAny(err, noRoute, noHost, noListener, noSource, forbidden):
		return len(p), nil
	default:
		m.failure.Store(new(err))
	}
	return n, err
}
