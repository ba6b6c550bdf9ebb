package relay

import (
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
)

// inboxPackets bounds the packets that wait for quic-go. Further ones wait in the kernel's buffer.
const inboxPackets = 64

type buffer = [message.MaxSize]byte

var buffers = sync.Pool{New: func() any { return new(buffer) }}

// A packetConn is the socket that quic-go sees. One goroutine may read it at a time.
type packetConn struct {
	send     func(packet []byte, to netip.AddrPort)
	onClose  func()
	inbox    chan datagram
	deadline *time.Timer
	closed   chan struct{}
	closing  sync.Once
}

type datagram struct {
	buffer *buffer
	size   int
	from   *net.UDPAddr
}

func newPacketConn(send func([]byte, netip.AddrPort), onClose func()) *packetConn {
	c := &packetConn{send: send, onClose: onClose, inbox: make(chan datagram, inboxPackets), deadline: time.NewTimer(time.Hour), closed: make(chan struct{})}
	c.deadline.Stop()
	return c
}

// deliver copies a packet, and waits until there is room for it.
func (c *packetConn) deliver(packet []byte, from *net.UDPAddr) {
	b := buffers.Get().(*buffer)
	select {
	case c.inbox <- datagram{b, copy(b[:], packet), from}:
	case <-c.closed:
	}
}

func (c *packetConn) ReadFrom(p []byte) (int, net.Addr, error) {
	select {
	case d := <-c.inbox:
		defer buffers.Put(d.buffer)
		return copy(p, d.buffer[:d.size]), d.from, nil
	case <-c.deadline.C:
		c.deadline.Reset(0) // A deadline that has passed stays passed.
		return 0, nil, os.ErrDeadlineExceeded
	case <-c.closed:
		return 0, nil, net.ErrClosed
	}
}

// WriteTo never fails. A packet that cannot be sent counts as lost.
func (c *packetConn) WriteTo(p []byte, to net.Addr) (int, error) {
	c.send(p, socket.Plain(to))
	return len(p), nil
}

func (c *packetConn) Close() error {
	c.closing.Do(func() {
		close(c.closed)
		c.onClose()
	})
	return nil
}

// LocalAddr is a stand-in, since there are several sockets below.
func (*packetConn) LocalAddr() net.Addr { return &net.UDPAddr{IP: net.IPv4zero} }

func (c *packetConn) SetReadDeadline(t time.Time) error {
	if t.IsZero() {
		c.deadline.Stop()
	} else {
		c.deadline.Reset(time.Until(t))
	}
	return nil
}

func (c *packetConn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

// SetWriteDeadline has nothing to do, because writes never wait long.
func (*packetConn) SetWriteDeadline(time.Time) error { return nil }
