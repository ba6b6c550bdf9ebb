package socket

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The calls in this file never wait, so they need not tell Go's scheduler. An ordinary system call
// does, and in an idle process that wakes the runtime's monitor thread. On a slow link, that thread
// would take a third of all processor time.

// oldSocketCalls is true where kernels before 4.3 lack sendmsg and recvmsg, which package syscall works around.
const oldSocketCalls = runtime.GOARCH == "386" || runtime.GOARCH == "s390x"

// sendmsg is syscall.Sendmsg with MSG_DONTWAIT, for an IP address or none.
func sendmsg(fd uintptr, p, oob []byte, to syscall.Sockaddr) error {
	if oldSocketCalls {
		return syscall.Sendmsg(int(fd), p, oob, to, syscall.MSG_DONTWAIT)
	}
	var name rawAddress
	_, _, _, err := exchange(unix.SYS_SENDMSG, fd, p, oob, name[:name.set(to)])
	return err
}

// recvmsg is syscall.Recvmsg with MSG_DONTWAIT, for a UDP socket.
func recvmsg(fd uintptr, p, oob []byte) (n, oobn, flags int, from syscall.Sockaddr, err error) {
	if oldSocketCalls {
		return syscall.Recvmsg(int(fd), p, oob, syscall.MSG_DONTWAIT)
	}
	var name rawAddress
	n, oobn, flags, err = exchange(unix.SYS_RECVMSG, fd, p, oob, name[:])
	return n, oobn, flags, name.get(), err
}

func exchange(call, fd uintptr, p, oob, name []byte) (n, oobn, flags int, _ error) {
	data := unix.Iovec{Base: unsafe.SliceData(p)}
	data.SetLen(len(p))
	message := unix.Msghdr{Namelen: uint32(len(name)), Iov: &data, Iovlen: 1, Control: unsafe.SliceData(oob)}
	message.SetControllen(len(oob))
	if len(name) > 0 {
		message.Name = &name[0]
	}
	count, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(&message)), unix.MSG_DONTWAIT)
	if errno != 0 {
		return 0, 0, 0, errno
	}
	return int(count), int(message.Controllen), int(message.Flags), nil
}

// epollReady is unix.EpollWait with no wait. A failure counts as no events.
func epollReady(epoll int, events []unix.EpollEvent) int {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// readerOf returns a socket's ReadMsgUDPAddrPort, made of recvmsg.
func readerOf(socket syscall.RawConn) func(p, oob []byte) (n, oobn, flags int, from netip.AddrPort, err error) {
	return func(p, oob []byte) (n, oobn, flags int, _ netip.AddrPort, err error) {
		var from syscall.Sockaddr
		var failure error
		err = socket.Read(func(fd uintptr) bool {
			n, oobn, flags, from, failure = recvmsg(fd, p, oob)
			return !errors.Is(failure, unix.EAGAIN)
		})
		if err == nil && failure != nil {
			err = &net.OpError{Op: "read", Net: "udp", Err: os.NewSyscallError("recvmsg", failure)}
		}
		return n, oobn, flags, addrPortOf(from), err
	}
}

// A rawAddress is a sockaddr_in or a sockaddr_in6. Both begin with the family and the port.
type rawAddress [unix.SizeofSockaddrInet6]byte

// set returns the length of the address, which is 0 for nil.
func (r *rawAddress) set(address syscall.Sockaddr) (length int) {
	var family, port int
	switch a := address.(type) {
	case *syscall.SockaddrInet4:
		family, port, length = unix.AF_INET, a.Port, unix.SizeofSockaddrInet4
		copy(r[4:], a.Addr[:])
	case *syscall.SockaddrInet6:
		family, port, length = unix.AF_INET6, a.Port, unix.SizeofSockaddrInet6
		copy(r[8:], a.Addr[:])
		binary.NativeEndian.PutUint32(r[24:], a.ZoneId)
	}
	binary.NativeEndian.PutUint16(r[:], uint16(family))
	binary.BigEndian.PutUint16(r[2:], uint16(port))
	return length
}

func (r *rawAddress) get() syscall.Sockaddr {
	switch port := int(binary.BigEndian.Uint16(r[2:])); binary.NativeEndian.Uint16(r[:]) {
	case unix.AF_INET:
		return &syscall.SockaddrInet4{Port: port, Addr: [4]byte(r[4:])}
	case unix.AF_INET6:
		return &syscall.SockaddrInet6{Port: port, Addr: [16]byte(r[8:]), ZoneId: binary.NativeEndian.Uint32(r[24:])}
	}
	return nil
}
