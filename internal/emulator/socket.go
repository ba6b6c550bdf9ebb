package emulator

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"
)

// inboxPackets is a socket's receive buffer.
const inboxPackets = 8192

type datagram struct {
	data []byte
	from netip.AddrPort
}

// A socket is a Host's net.PacketConn. One goroutine may read it at a time.
type socket struct {
	host     *Host
	port     uint16
	inbox    chan datagram
	deadline *time.Timer
	closed   chan struct{}
	closing  sync.Once
}

func newSocket(host *Host, port uint16) *socket {
	s := &socket{
		host: host, port: port, inbox: make(chan datagram, inboxPackets),
		deadline: time.NewTimer(time.Hour), closed: make(chan struct{}),
	}
	s.deadline.Stop()
	return s
}

func (s *socket) ReadFrom(p []byte) (int, net.Addr, error) {
	select {
	case d := <-s.inbox:
		return copy(p, d.data), net.UDPAddrFromAddrPort(d.from), nil
	case <-s.deadline.C:
		s.deadline.Reset(0) // a deadline that has passed stays passed
		return 0, nil, os.ErrDeadlineExceeded
	case <-s.closed:
		return 0, nil, net.ErrClosed
	}
}

func (s *socket) WriteTo(p []byte, to net.Addr) (int, error) {
	udp, ok := to.(*net.UDPAddr)
	if !ok {
		return 0, errors.ErrUnsupported
	}
	s.host.send(p, s.port, udp.AddrPort())
	return len(p), nil
}

func (s *socket) Close() error {
	s.closing.Do(func() { close(s.closed) })
	s.host.release(s)
	return nil
}

func (s *socket) LocalAddr() net.Addr { return &net.UDPAddr{IP: net.IPv4zero, Port: int(s.port)} }

func (s *socket) SetReadDeadline(t time.Time) error {
	if t.IsZero() {
		s.deadline.Stop()
	} else {
		s.deadline.Reset(time.Until(t))
	}
	return nil
}

func (s *socket) SetDeadline(t time.Time) error { return s.SetReadDeadline(t) }

// SetWriteDeadline has nothing to do, because writes never block.
func (*socket) SetWriteDeadline(time.Time) error { return nil }
