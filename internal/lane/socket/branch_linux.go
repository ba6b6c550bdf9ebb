package socket

import (
	"errors"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// A branch is a further socket on a listener's port, with buffers of its own.
type branch struct {
	file   *os.File
	outlet outlet
	joiner joiner
	users  int // connections, guarded by the lock of the branches
}

// inheritedOptions are those that this package and quic-go set on a listener's socket.
var inheritedOptions = []struct{ level, name int }{
	{unix.IPPROTO_IP, unix.IP_PKTINFO}, {unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO},
	{unix.IPPROTO_IP, unix.IP_RECVTOS}, {unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS},
	{unix.IPPROTO_IP, unix.IP_MTU_DISCOVER}, {unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER},
	{unix.IPPROTO_IPV6, unix.IPV6_V6ONLY}, {unix.IPPROTO_UDP, unix.UDP_GRO},
}

// openBranch opens a socket like the trunk, binds it, and connects it if remote is valid. Go's
// poller does not watch it, and so is not woken whenever a packet has left.
func openBranch(trunk *outlet, local, remote netip.AddrPort) (*branch, error) {
	family := unix.AF_INET
	if trunk.ipv6 {
		family = unix.AF_INET6
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	b := &branch{file: os.NewFile(uintptr(fd), "udp"), outlet: outlet{ipv6: trunk.ipv6}}
	if b.outlet.raw, err = b.file.SyscallConn(); err == nil {
		err = control(trunk.raw, func(trunk uintptr) error { return inherit(int(trunk), fd) })
	}
	if err == nil {
		err = syscall.Bind(fd, sockaddrOf(local, trunk.ipv6))
	}
	if err == nil && remote.IsValid() {
		err = syscall.Connect(fd, sockaddrOf(remote, trunk.ipv6))
	}
	if err != nil {
		_ = b.file.Close()
		return nil, err
	}
	return b, nil
}

// inherit gives a socket the trunk's options and sizes of buffers, and lets the two share a port.
// The trunk was bound without SO_REUSEPORT, as every listener's is, so a second listener still finds
// the port in use. Linux lets only sockets of the same user share it.
func inherit(trunk, fd int) error {
	for _, o := range inheritedOptions {
		if value, err := unix.GetsockoptInt(trunk, o.level, o.name); err == nil { // or else it is of the other family
			_ = unix.SetsockoptInt(fd, o.level, o.name, value)
		}
	}
	for _, b := range []buffer{receiveBuffer, sendBuffer} {
		b.request(fd, b.size(trunk))
	}
	return errors.Join(unix.SetsockoptInt(trunk, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1), unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1))
}
