package socket

import (
	"errors"
	"net"
	"syscall"

	"golang.org/x/net/ipv4"
)

// A udpConn reports the outcome of each read and write to its ReplyTracker. It overrides every method
// that quic-go uses to read or write.
type udpConn struct {
	*net.UDPConn
	batches *ipv4.PacketConn // serves IPv6 too
	replies *ReplyTracker
}

func newUDPConn(udp *net.UDPConn, replies *ReplyTracker) *udpConn {
	return &udpConn{udp, ipv4.NewPacketConn(udp), replies}
}

func (c *udpConn) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.UDPConn.ReadFrom(p)
	return n, from, c.replies.read(err)
}

func (c *udpConn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	n, err := c.batches.ReadBatch(messages, flags)
	return n, c.replies.read(err)
}

func (c *udpConn) WriteTo(p []byte, to net.Addr) (int, error) {
	n, err := c.UDPConn.WriteTo(p, to)
	return c.replies.wrote(p, n, err)
}

func (c *udpConn) WriteMsgUDP(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	n, oobn, err = c.UDPConn.WriteMsgUDP(p, oob, to)
	n, err = c.replies.wrote(p, n, err)
	return n, oobn, err
}

// A hostConn does the same for a socket that does not come from the System.
type hostConn struct {
	net.PacketConn
	replies *ReplyTracker
}

func (c *hostConn) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.PacketConn.ReadFrom(p)
	return n, from, c.replies.read(err)
}

func (c *hostConn) WriteTo(p []byte, to net.Addr) (int, error) {
	n, err := c.PacketConn.WriteTo(p, to)
	return c.replies.wrote(p, n, err)
}

func (c *hostConn) SyscallConn() (syscall.RawConn, error) { return RawConn(c.PacketConn) }

// RawConn is for the SyscallConn method of a connection that wraps conn. That method lets quic-go
// forbid fragmentation, and so discover the path's MTU.
func RawConn(conn net.PacketConn) (syscall.RawConn, error) {
	if conn, ok := conn.(syscall.Conn); ok {
		return conn.SyscallConn()
	}
	return noOptions{}, nil // quic-go would refuse the connection after an error.
}

// noOptions stands in for the socket of a connection that has none. It accepts every option, and sets none.
type noOptions struct{}

func (noOptions) Control(func(uintptr)) error    { return nil }
func (noOptions) Read(func(uintptr) bool) error  { return errors.ErrUnsupported }
func (noOptions) Write(func(uintptr) bool) error { return errors.ErrUnsupported }

// A MessageConn has the methods that quic-go looks for before it uses offloads and control messages.
// A wrapper of such a connection must have them too.
type MessageConn interface {
	net.PacketConn
	syscall.Conn
	SetReadBuffer(bytes int) error
	SetWriteBuffer(bytes int) error
	ReadMsgUDP(p, oob []byte) (n, oobn, flags int, from *net.UDPAddr, err error)
	WriteMsgUDP(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error)
	ReadBatch(messages []ipv4.Message, flags int) (int, error)
}
