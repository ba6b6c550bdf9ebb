// Package stream makes lanes of TLS over an ordered stream of bytes: a TCP connection,
// or a tunnel such as ssh. What lies below sees to loss and congestion. Receipts
// between the frames measure the round trip, and keep little data on its way.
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

// errCut stands for the end of the stream, which anyone on the path can bring about at
// any byte. So unlike on QUIC it is never a breach of the protocol.
var errCut = errors.New("the connection was closed")

// A connection is a lane.Lane.
type connection struct {
	wire      *wire
	tls       *tls.Conn
	handshake lane.Handshake
	closed    chan struct{}
	closing   sync.Once
	answering sync.WaitGroup
	room      chan struct{} // signalled when the window may have opened

	reading sync.Mutex // guards what follows
	frames  *framing.Reader
	ended   error // why nothing more can be read

	writing sync.Mutex // guards what follows
	buffer  []byte

	mu     sync.Mutex // guards what follows
	flight flight
	owed   int64 // the receipt that has yet to be given, or 0
	due    bool  // a goroutine is about to give it
}

func newConnection(w *wire, conn *tls.Conn, handshake lane.Handshake) *connection {
	c := &connection{
		wire: w, tls: conn, handshake: handshake, flight: flight{guess: handshake.RTT, gain: tightGain},
		closed: make(chan struct{}), room: make(chan struct{}, 1),
	}
	if w.kernel != nil && socket.BoundsUnsent {
		c.flight.gain = looseGain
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
		if frame, err := c.next(); frame != nil || err != nil {
			return frame, err
		}
	}
	return nil, net.ErrClosed
}

// next returns neither a frame nor an error for a receipt. The caller holds reading.
func (c *connection) next() (frame framing.Frame, _ error) {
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
			// No Closing can be found in what follows, but the lane must stay to carry the result.
			c.reading.Lock()
			defer c.reading.Unlock()
			_, c.ended = io.Copy(io.Discard, c)
			return c.ended
		} else if err != nil {
			return err
		}
	}
}

// takeReceipt leaves the answer to another goroutine, since reading must never wait
// for writing.
func (c *connection) takeReceipt(r *framing.Receipt) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.flight.answered(time.Now(), r.Answer)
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

// write sends frames, and with them any receipt that is to be asked for or given.
func (c *connection) write(p []byte, isAnswer bool) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	if c.isClosed() {
		return net.ErrClosed
	}
	c.mu.Lock()
	receipt := framing.Receipt{Ask: c.flight.wrote(time.Now(), len(p)), Answer: c.owed}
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
	return c.flight.full()
}

func (c *connection) isClosed() bool {
	select {
	case <-c.closed:
		return true
	default:
		return false
	}
}

func (c *connection) EndWrite() error           { return c.tls.CloseWrite() }
func (c *connection) Handshake() lane.Handshake { return c.handshake }

func (c *connection) Stats() lane.Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := c.flight.stats()
	stats.Counters = c.wire.counters()
	return stats
}

// Close gives the farewell the time of an answer. It waits behind what was written
// before it, and a socket that is closed with bytes unread drops all of that.
func (c *connection) Close(f lane.CloseReason) {
	c.closing.Do(func() {
		c.mu.Lock()
		close(c.closed)
		deadline := c.flight.answerBy(time.Now())
		c.mu.Unlock()
		_ = c.wire.SetDeadline(deadline) // fails only if the connection has

		c.writing.Lock()
		_, err := c.tls.Write(framing.Append(nil, &framing.Closing{Code: int64(f.Code), Message: f.Message}))
		c.writing.Unlock()
		c.reading.Lock()
		for err == nil {
			_, err = c.next()
		}
		c.reading.Unlock()
		_, parted := lane.CloseReasonOf(err)
		c.wire.close(parted)
		c.answering.Wait()
	})
}
