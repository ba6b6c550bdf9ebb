package quic

import (
	"net"
	"syscall"

	quicgo "github.com/quic-go/quic-go"
	"golang.org/x/net/ipv4"

	"github.com/udmtransfer/udm/internal/lane/socket"
)

// A wrapper that lacked one of these methods would silently lose the offloads.
var _ quicgo.OOBCapablePacketConn = socket.MessageConn(nil)

// watchArrivals returns a connection with the same abilities as conn, which announces every read.
// quic-go has no hook for an acknowledgement but its qlog tracer, which allocates for every packet.
func watchArrivals(conn net.PacketConn, peers *peers) net.PacketConn {
	plain := &watchedConn{conn, peers}
	if messages, ok := conn.(socket.MessageConn); ok {
		return &watchedMessageConn{messages, plain}
	}
	return plain
}

type watchedConn struct {
	net.PacketConn
	peers *peers
}

func (c *watchedConn) ReadFrom(p []byte) (n int, from net.Addr, err error) {
	if n, from, err = c.PacketConn.ReadFrom(p); err == nil {
		c.peers.announce(from)
	}
	return n, from, err
}

func (c *watchedConn) SyscallConn() (syscall.RawConn, error) { return socket.RawConn(c.PacketConn) }

type watchedMessageConn struct {
	socket.MessageConn
	plain *watchedConn
}

func (c *watchedMessageConn) ReadFrom(p []byte) (int, net.Addr, error) { return c.plain.ReadFrom(p) }

func (c *watchedMessageConn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	n, err := c.MessageConn.ReadBatch(messages, flags)
	for i := range n {
		if i == 0 || messages[i].Addr != messages[i-1].Addr {
			c.plain.peers.announce(messages[i].Addr)
		}
	}
	return n, err
}
