package shaper

import (
	"net"
	"syscall"

	"github.com/udmtransfer/udm/internal/lane/socket"
)

// wrap returns a connection with the same abilities as conn, whose writes go through the Shaper.
func (s *Shaper) wrap(conn net.PacketConn) net.PacketConn {
	plain := &shapedConn{conn, s}
	if messages, ok := conn.(socket.MessageConn); ok {
		return &shapedMessageConn{messages, plain}
	}
	return plain
}

// A writer is the socket's side of a Path.
type writer interface {
	write(p, oob []byte, to *net.UDPAddr) error
}

// send passes a packet, or a train of them, to its Path if it has one, and otherwise to w.
func (s *Shaper) send(w writer, p, oob []byte, to *net.UDPAddr) error {
	if path := s.find(to); path != nil {
		return path.send(train{w, p, oob, to, socket.SegmentSize(oob)})
	}
	return w.write(p, oob, to)
}

type shapedConn struct {
	net.PacketConn
	shaper *Shaper
}

func (c *shapedConn) WriteTo(p []byte, to net.Addr) (int, error) {
	udp, ok := to.(*net.UDPAddr)
	if !ok {
		return c.PacketConn.WriteTo(p, to)
	}
	if err := c.shaper.send(c, p, nil, udp); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (c *shapedConn) write(p, _ []byte, to *net.UDPAddr) error {
	_, err := c.PacketConn.WriteTo(p, to)
	return err
}

func (c *shapedConn) SyscallConn() (syscall.RawConn, error) { return socket.RawConn(c.PacketConn) }

type shapedMessageConn struct {
	socket.MessageConn
	plain *shapedConn
}

func (c *shapedMessageConn) WriteTo(p []byte, to net.Addr) (int, error) {
	return c.plain.WriteTo(p, to)
}

func (c *shapedMessageConn) WriteMsgUDP(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	if err := c.plain.shaper.send(c, p, oob, to); err != nil {
		return 0, 0, err
	}
	return len(p), len(oob), nil
}

func (c *shapedMessageConn) write(p, oob []byte, to *net.UDPAddr) error {
	_, _, err := c.MessageConn.WriteMsgUDP(p, oob, to)
	return err
}
