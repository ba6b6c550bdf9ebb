package quic

import (
	"net"
	"syscall"

	quicgo "github.com/quic-go/quic-go"
	"golang.org/x/net/ipv4"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/socket"
)

// A wrapper that lacked one of these methods would silently lose the offloads.
var _ quicgo.OOBCapablePacketConn = socket.MessageConn(nil)

// watchArrivals returns a connection with the same abilities as conn, which announces every read.
// quic-go has no hook for an acknowledgement but its qlog tracer, which allocates for every packet.
func watchArrivals(conn net.PacketConn, arrivals *lane.Arrivals) net.PacketConn {
	plain := &watchedConn{conn, arrivals}
	if messages, ok := conn.(socket.MessageConn); ok {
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

func (c *watchedConn) SyscallConn() (syscall.RawConn, error) { return socket.RawConn(c.PacketConn) }

type watchedMessageConn struct {
	socket.MessageConn
	plain *watchedConn
}

func (c *watchedMessageConn) ReadFrom(p []byte) (int, net.Addr, error) { return c.plain.ReadFrom(p) }

func (c *watchedMessageConn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	defer c.plain.arrivals.Announce()
	return c.MessageConn.ReadBatch(messages, flags)
}
