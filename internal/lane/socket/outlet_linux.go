package socket

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// patience is how long a write waits for a full send buffer to make any room. A packet counts
// against that buffer until it has left the interface. So a short wait holds a sender to a fast
// interface without loss, while an interface that has stopped would make it wait for ever.
const patience = 50 * time.Millisecond

// An outlet writes to one socket, and never waits long. Its joiner's lock guards it.
type outlet struct {
	raw     syscall.RawConn
	ipv6    bool // the socket's family, which may carry IPv4 too
	stalled bool // a wait was in vain, and nothing has been sent since

	to      netip.AddrPort
	address syscall.Sockaddr // to, in the kernel's form
}

// send fails with EAGAIN at once if the buffer is full. to is nil for the peer of a connected socket.
func (o *outlet) send(p, oob []byte, to *net.UDPAddr) error {
	var address syscall.Sockaddr
	if to != nil {
		if to.AddrPort() != o.to {
			o.to, o.address = to.AddrPort(), sockaddrOf(to.AddrPort(), o.ipv6)
		}
		address = o.address
	}
	err := control(o.raw, func(fd uintptr) error {
		return os.NewSyscallError("sendmsg", sendmsg(fd, p, oob, address))
	})
	if err != nil {
		return &net.OpError{Op: "write", Net: "udp", Addr: to, Err: err}
	}
	o.stalled = false
	return nil
}

// sendPatiently is send with a wait for room, unless the last wait was in vain.
func (o *outlet) sendPatiently(p, oob []byte, to *net.UDPAddr) error {
	err := o.send(p, oob, to)
	if !isFull(err) || o.stalled {
		return err
	}
	_ = o.raw.Control(func(fd uintptr) { // whatever ends the wait, the next send tells
		deadline, err := time.Now().Add(patience), error(unix.EINTR)
		for errors.Is(err, unix.EINTR) {
			_, err = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, int(max(0, time.Until(deadline).Milliseconds())))
		}
	})
	o.stalled = true
	return o.send(p, oob, to)
}

func isFull(err error) bool { return errors.Is(err, unix.EAGAIN) }

// sockaddrOf converts an address for a socket of the IPv6 family, or else of IPv4.
func sockaddrOf(a netip.AddrPort, ipv6 bool) syscall.Sockaddr {
	if ip := a.Addr().Unmap(); !ipv6 && ip.Is4() {
		return &syscall.SockaddrInet4{Port: int(a.Port()), Addr: ip.As4()}
	}
	zone, err := strconv.ParseUint(a.Addr().Zone(), 10, 32)
	if err != nil && a.Addr().Zone() != "" {
		if device, err := net.InterfaceByName(a.Addr().Zone()); err == nil {
			zone = uint64(device.Index)
		}
	}
	return &syscall.SockaddrInet6{Port: int(a.Port()), Addr: a.Addr().As16(), ZoneId: uint32(zone)}
}

// addrPortOf is the inverse of sockaddrOf. It gives a zone as a number, which needs no look-up.
func addrPortOf(address syscall.Sockaddr) netip.AddrPort {
	switch a := address.(type) {
	case *syscall.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *syscall.SockaddrInet6:
		return netip.AddrPortFrom(withZone(netip.AddrFrom16(a.Addr), a.ZoneId), uint16(a.Port))
	}
	return netip.AddrPort{}
}

// withZone adds an interface's index to an address that needs one.
func withZone(addr netip.Addr, index uint32) netip.Addr {
	if index == 0 || !addr.IsLinkLocalUnicast() {
		return addr
	}
	return addr.WithZone(strconv.FormatUint(uint64(index), 10))
}
