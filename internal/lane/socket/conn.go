package socket

import (
	"errors"
	"net"
	"syscall"

	"golang.org/x/net/ipv4"
)

// A udpConn passes the outcome of each read and write through its Heard, in all
// the ways that quic-go reads and writes.
type udpConn struct {
	*net.UDPConn
	batches *ipv4.PacketConn // serves IPv6 too
	heard   *Heard
}

func newUDPConn(udp *net.UDPConn, heard *Heard) *udpConn {
	return &udpConn{udp, ipv4.NewPacketConn(udp), heard}
}

func (c *udpConn) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.UDPConn.ReadFrom(p)
	return n, from, c.heard.read(err)
}

func (c *udpConn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	n, err := c.batches.ReadBatch(messages, flags)
	return n, c.heard.read(err)
}

func (c *udpConn) WriteTo(p []byte, to net.Addr) (int, error) {
	n, err := c.UDPConn.WriteTo(p, to)
	return c.heard.wrote(p, n, err)
}

func (c *udpConn) WriteMsgUDP(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	n, oobn, err = c.UDPConn.WriteMsgUDP(p, oob, to)
	n, err = c.heard.wrote(p, n, err)
	return n, oobn, err
}

// A hostConn does the same for the socket of a Host.
type hostConn struct {
	net.PacketConn
	heard *Heard
}

func (c *hostConn) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.PacketConn.ReadFrom(p)
	return n, from, c.heard.read(err)
}

func (c *hostConn) WriteTo(p []byte, to net.Addr) (int, error) {
	n, err := c.PacketConn.WriteTo(p, to)
	return c.heard.wrote(p, n, err)
}

func (c *hostConn) SyscallConn() (syscall.RawConn, error) {
	if conn, ok := c.PacketConn.(syscall.Conn); ok {
		return conn.SyscallConn()
	}
	return nil, errors.ErrUnsupported
}
