package socket

import (
	"errors"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"
)

// Heard records when a socket's first packet came. It is safe for concurrent use.
type Heard struct{ at atomic.Pointer[time.Time] }

// At is the zero time until a packet has come.
func (h *Heard) At() time.Time {
	if at := h.at.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

// note takes the error of a read, and passes it on.
func (h *Heard) note(err error) error {
	if err == nil && h.at.Load() == nil {
		h.at.Store(new(time.Now()))
	}
	return err
}

// A udpConn notes that a packet has come, in both ways that quic-go reads.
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
	return n, from, c.heard.note(err)
}

func (c *udpConn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	n, err := c.batches.ReadBatch(messages, flags)
	return n, c.heard.note(err)
}

// A hostConn does the same for the socket of a Host.
type hostConn struct {
	net.PacketConn
	heard *Heard
}

func (c *hostConn) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.PacketConn.ReadFrom(p)
	return n, from, c.heard.note(err)
}

func (c *hostConn) SyscallConn() (syscall.RawConn, error) {
	if conn, ok := c.PacketConn.(syscall.Conn); ok {
		return conn.SyscallConn()
	}
	return nil, errors.ErrUnsupported
}
