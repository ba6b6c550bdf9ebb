package emulator

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	// tcp4Headers are those of IPv4 and of TCP with time stamps.
	tcp4Headers = 52
	// maxSegment fills a packet of 1500 bytes.
	maxSegment = 1500 - tcp4Headers
	// maxUnsent is the TCP_NOTSENT_LOWAT that udm asks Linux for.
	maxUnsent = 32 << 10
	// receiveBuffer is in bytes. It is the most that Linux allows by default.
	receiveBuffer = 6 << 20
)

// A segment is a piece of one direction's stream. Segments are numbered from 0. One
// without data ends the stream, as a FIN does.
type segment struct {
	number int64
	data   []byte
}

// A tcpConn is one end of a connection of a TCP. It has no goroutine: it runs on those
// of its callers, of the Pipes that deliver to it, and of its timers.
type tcpConn struct {
	pipe          *Pipe // that leads to the peer
	peer          *tcpConn
	local, remote netip.AddrPort

	mu      sync.Mutex
	changed sync.Cond // is signalled when a Read or a Write may go on
	closed  bool
	broken  error // why the connection has failed, if it has

	readDeadline, writeDeadline tcpDeadline

	sender tcpSender

	expected int64            // the number of the first segment that is missing
	early    map[int64][]byte // segments after that one
	unread   bytes.Buffer
	atEOF    bool // the stream ends after unread
}

func newTCPConn(pipe *Pipe, local, remote netip.AddrPort) *tcpConn {
	c := &tcpConn{pipe: pipe, local: local, remote: remote, sender: newTCPSender(), early: make(map[int64][]byte)}
	c.changed.L = &c.mu
	return c
}

// An arrival is called by a Pipe when its packet arrives. Packets need no encoding,
// because both ends are in one process.
type arrival func()

func (a arrival) Write([]byte) (int, error) {
	a()
	return 0, nil
}

// transmit sends the peer a packet with so many bytes of data.
func (c *tcpConn) transmit(size int, arrived arrival) { c.pipe.Send(nil, tcp4Headers+size, arrived) }

func (c *tcpConn) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for ; ; c.changed.Wait() {
		switch {
		case c.closed:
			return 0, net.ErrClosed
		case c.readDeadline.passed():
			return 0, os.ErrDeadlineExceeded
		case c.unread.Len() > 0:
			return c.unread.Read(p)
		case c.atEOF:
			return 0, io.EOF
		case c.broken != nil:
			return 0, c.broken
		}
	}
}

func (c *tcpConn) Write(p []byte) (written int, _ error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for written < len(p) {
		switch room := maxUnsent - c.sender.unsent.Len(); {
		case c.closed:
			return written, net.ErrClosed
		case c.broken != nil:
			return written, c.broken
		case c.writeDeadline.passed():
			return written, os.ErrDeadlineExceeded
		case room == 0:
			c.changed.Wait()
		default:
			n, _ := c.sender.unsent.Write(p[written:min(len(p), written+room)]) // never fails
			written += n
			c.sendLocked()
		}
	}
	return written, nil
}

// Close returns at once. What was written is still delivered, unless the peer sends
// more data, which resets the connection.
func (c *tcpConn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closed {
		c.closed, c.sender.finDue = true, true
		c.sendLocked()
		c.changed.Broadcast()
	}
	return nil
}

// receive takes a segment from the peer, and acknowledges it.
func (c *tcpConn) receive(t transmission) {
	c.mu.Lock()
	defer c.mu.Unlock()
	isNew := t.number >= c.expected
	switch {
	case c.broken != nil, c.closed && isNew && len(t.data) > 0:
		c.breakLocked(syscall.ECONNRESET)
		c.transmit(0, c.peer.reset)
		return
	case isNew && c.unread.Len()+int(t.number-c.expected+1)*maxSegment > receiveBuffer:
		return
	case isNew:
		c.early[t.number] = t.data
	}
	for data, ok := c.early[c.expected]; ok; data, ok = c.early[c.expected] {
		delete(c.early, c.expected)
		c.unread.Write(data)
		c.expected, c.atEOF = c.expected+1, len(data) == 0
		c.changed.Broadcast()
	}
	expected := c.expected
	c.transmit(0, func() { c.peer.acknowledged(t, expected) })
}

func (c *tcpConn) reset() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.breakLocked(syscall.ECONNRESET)
}

func (c *tcpConn) breakLocked(why error) {
	if c.broken == nil {
		c.broken = why
		c.changed.Broadcast()
	}
}

func (c *tcpConn) LocalAddr() net.Addr  { return net.TCPAddrFromAddrPort(c.local) }
func (c *tcpConn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.remote) }

func (c *tcpConn) SetDeadline(t time.Time) error {
	return c.setDeadlines(t, &c.readDeadline, &c.writeDeadline)
}
func (c *tcpConn) SetReadDeadline(t time.Time) error  { return c.setDeadlines(t, &c.readDeadline) }
func (c *tcpConn) SetWriteDeadline(t time.Time) error { return c.setDeadlines(t, &c.writeDeadline) }

// A tcpDeadline has a timer that wakes the calls which wait.
type tcpDeadline struct {
	at    time.Time
	timer *time.Timer
}

func (d *tcpDeadline) passed() bool { return !d.at.IsZero() && !time.Now().Before(d.at) }

func (c *tcpConn) setDeadlines(at time.Time, deadlines ...*tcpDeadline) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range deadlines {
		if d.timer != nil {
			d.timer.Stop()
		}
		if d.at = at; !at.IsZero() {
			d.timer = time.AfterFunc(time.Until(at), c.wake)
		}
	}
	return nil
}

func (c *tcpConn) wake() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.changed.Broadcast()
}
