package quic

import (
	"errors"
	"net"
	"syscall"

	quicgo "github.com/quic-go/quic-go"
	"golang.org/x/net/ipv4"

	"github.com/udmtransfer/udm/internal/lane"
)

// A messageConn has the methods that quic-go looks for before it uses offloads and control messages.
type messageConn interface {
	quicgo.OOBCapablePacketConn
	SetWriteBuffer(bytes int) error
	ReadBatch(messages []ipv4.Message, flags int) (int, error)
}

// watchArrivals returns a connection with the same abilities as conn, which announces every read.
// quic-go has no hook for an acknowledgement but its qlog tracer, which allocates for every packet.
func watchArrivals(conn net.PacketConn, arrivals *lane.Arrivals) net.PacketConn {
	plain := &watchedConn{conn, arrivals}
	if messages, ok := conn.(messageConn); ok {
		return &watchedMessageConn{messages, plain}
	}
	return plain
}

type watchedConn struct {
	net.PacketConn
	arrivals *lane.Arrivals
}

func (c *watchedConn) ReadFrom(p []byte) (int, net.Addr, error) {
	defer c.arrivals.Announce()
	return c.PacketConn.ReadFrom(p)
}

// SyscallConn lets quic-go forbid fragmentation, and so discover the path's MTU.
func (c *watchedConn) SyscallConn() (syscall.RawConn, error) {
	if conn, ok := c.PacketConn.(syscall.Conn); ok {
		return conn.SyscallConn()
	}
	return nil, errors.ErrUnsupported
}

type watchedMessageConn struct {
	messageConn
	plain *watchedConn
}

func (c *watchedMessageConn) ReadFrom(p []byte) (int, net.Addr, error) { return c.plain.ReadFrom(p) }

func (c *watchedMessageConn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	defer c.plain.arrivals.Announce()
	return c.messageConn.ReadBatch(messages, flags)
}
