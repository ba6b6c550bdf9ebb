// Package stream implements lanes as TLS over an ordered stream of bytes: a TCP connection, or a
// tunnel such as ssh. That stream handles loss and congestion. The lane adds Receipt frames
// between the others, to measure the round trip and to limit the data in flight.
package stream

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/socket"
)

// errCut replaces the end-of-file error. Anyone on the path can cut the stream at any byte, so
// unlike on QUIC a truncated frame is not a protocol error.
var errCut = errors.New("the connection was closed")

// A connection is a lane.Lane.
type connection struct {
	lane.Notifier
	wire      *wire
	tls       *tls.Conn
	handshake lane.Handshake
	closed    chan struct{}
	closing   sync.Once
	answering sync.WaitGroup
	room      chan struct{} // signalled when the window may have opened
	before    lane.Counters // the traffic of the connection's earlier lanes

	// Close sets these, if the connection is to carry another lane.
	released  bool
	atRelease lane.Counters

	reading ioMutex // guards the next three fields
	frames  *framing.Reader
	run     framing.Symbols // the last that Next returned
	ended   error           // why nothing more can be read

	writing ioMutex // guards buffer, and orders the writes
	buffer  []byte

	mu   sync.Mutex // guards the remaining fields
	flow flowControl
	owed int64 // the receipt that the other end is waiting for, or 0
	due  bool  // a goroutine has been started to send that receipt
}

func newConnection(w *wire, conn *tls.Conn, handshake lane.Handshake) *connection {
	c := &connection{
		Notifier: &w.arrivals, wire: w, tls: conn, handshake: handshake, flow: flowControl{guess: handshake.RTT, gain: tightGain},
		closed: make(chan struct{}), room: make(chan struct{}, 1),
		reading: make(ioMutex, 1), writing: make(ioMutex, 1),
	}
	if w.kernel != nil && socket.BoundsUnsent {
		c.flow.gain = looseGain
	}
	if w.kernel != nil {
		c.handshake.CongestionControl = socket.CongestionControl(w.kernel)
	}
	c.frames = framing.NewReader(c)
	return c
}

// Read is for the framing.Reader.
func (c *connection) Read(p []byte) (int, error) {
	n, err := c.tls.Read(p)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errCut
	}
	return n, err
}

func (c *connection) Next() (framing.Frame, error) {
	c.reading.Lock()
	defer c.reading.Unlock()
	for !c.isClosed() {
		frame, err := c.nextLocked()
		if run, ok := frame.(*framing.Symbols); ok {
			// Close may read further frames while the caller uses this one, and the
			// framing.Reader parses them all into one value.
			c.run = *run
			return &c.run, nil
		}
		if frame != nil || err != nil {
			return frame, err
		}
	}
	return nil, net.ErrClosed
}

// nextLocked reads one frame, and needs c.reading held. It handles a receipt itself, and then
// returns neither a frame nor an error.
func (c *connection) nextLocked() (frame framing.Frame, _ error) {
	if c.ended == nil {
		frame, c.ended = c.frames.Next()
	}
	switch f := frame.(type) {
	case *framing.Receipt:
		c.takeReceipt(f)
		return nil, nil
	case *framing.Closing:
		frame, c.ended = nil, lane.CloseReason{Code: uint64(f.Code), Message: f.Message}
	}
	return frame, c.ended
}

func (c *connection) ReadSymbol(p []byte) error {
	c.reading.Lock()
	defer c.reading.Unlock()
	if c.ended == nil {
		c.ended = c.frames.ReadSymbol(p)
	}
	return c.ended
}

func (c *connection) Discard() error {
	for {
		if _, err := c.Next(); errors.Is(err, framing.ErrMalformed) {
			// After a malformed frame, no Closing frame can be found any more. The lane must still
			// stay open, to carry this end's result.
			c.reading.Lock()
			defer c.reading.Unlock()
			_, c.ended = io.Copy(io.Discard, c)
			return c.ended
		} else if err != nil {
			return err
		}
	}
}

// takeReceipt handles a Receipt frame. Any answer is sent by another goroutine, because reading
// must never wait for writing.
func (c *connection) takeReceipt(r *framing.Receipt) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.flow.answered(time.Now(), r.Answer)
	select {
	case c.room <- struct{}{}:
	default:
	}
	c.owed = max(c.owed, r.Ask)
	if c.owed > 0 && !c.due && !c.isClosed() {
		c.due = true
		c.answering.Go(func() { _ = c.write(nil, true) }) // the reader meets the same error
	}
}

func (c *connection) Write(p []byte) error {
	if err := c.write(p, false); err != nil {
		return err
	}
	for c.isFull() {
		select {
		case <-c.room:
		case <-c.closed:
			return net.ErrClosed
		}
	}
	return nil
}

// write sends frames, followed by a Receipt if there is one to ask for or to give.
func (c *connection) write(p []byte, isAnswer bool) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	if c.isClosed() {
		return net.ErrClosed
	}
	c.mu.Lock()
	receipt := framing.Receipt{Ask: c.flow.wrote(time.Now(), len(p)), Answer: c.owed}
	c.owed, c.due = 0, c.due && !isAnswer
	c.mu.Unlock()
	if receipt != (framing.Receipt{}) {
		c.buffer = framing.Append(append(slices.Grow(c.buffer[:0], len(p)+32), p...), &receipt)
		p = c.buffer
	}
	_, err := c.tls.Write(p)
	return err
}

func (c *connection) isFull() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.flow.full()
}

func (c *connection) isClosed() bool {
	select {
	case <-c.closed:
		return true
	default:
		return false
	}
}

func (c *connection) EndWrite() error {
	c.writing.Lock() // so as not to wait for the sync.Mutex inside tls.Conn
	defer c.writing.Unlock()
	return c.tls.CloseWrite()
}

func (c *connection) Handshake() lane.Handshake { return c.handshake }

func (c *connection) Stats() lane.Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := c.flow.stats()
	stats.Counters, stats.Route = c.wire.counters().Sub(c.before), c.wire.route
	return stats
}

// Close sends the reason, and then reads until the other end closes too or a reply is overdue. It
// has to wait: the reason is queued behind earlier writes, and closing a socket with unread bytes
// would reset the connection and discard that queue.
func (c *connection) Close(f lane.CloseReason) {
	c.closing.Do(func() {
		c.mu.Lock()
		close(c.closed)
		deadline := c.flow.answerBy(time.Now())
		c.mu.Unlock()
		_ = c.wire.SetDeadline(deadline) // fails only if the connection has already failed

		c.writing.Lock()
		_, err := c.tls.Write(framing.Append(nil, &framing.Closing{Code: int64(f.Code), Message: f.Message}))
		c.writing.Unlock()
		c.reading.Lock()
		for err == nil {
			_, err = c.nextLocked()
		}
		c.reading.Unlock()
		answer, graceful := lane.CloseReasonOf(err)
		c.mu.Lock()
		c.released, c.atRelease = f == lane.Released && answer == lane.Released, c.wire.counters()
		c.mu.Unlock()
		if !c.released || c.wire.SetDeadline(time.Time{}) != nil {
			c.wire.close(graceful)
		}
		c.answering.Wait()
	})
}
