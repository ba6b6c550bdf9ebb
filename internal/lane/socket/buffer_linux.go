package socket

import (
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A buffer is the two options that set one of a socket's buffers. The first is limited by rmem_max
// or wmem_max, and the second needs privileges.
type buffer struct{ limited, forced int }

var (
	receiveBuffer = buffer{unix.SO_RCVBUF, unix.SO_RCVBUFFORCE}
	sendBuffer    = buffer{unix.SO_SNDBUF, unix.SO_SNDBUFFORCE}
)

// request asks for a size, and settles for what the system grants.
func (b buffer) request(fd, size int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, b.forced, size) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, b.limited, size)
	}
}

// size is what was granted, or 0 if that is unknown. Linux reports twice that, to allow for its own
// records.
func (b buffer) size(fd int) int {
	doubled, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, b.limited)
	return doubled / 2
}

// GrowBuffer asks for a receive buffer of this size, and settles for what the system grants.
func GrowBuffer(conn *net.UDPConn, size int) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { receiveBuffer.request(int(fd), size) }) // fails only if conn is closed
	}
}

// Drops counts the datagrams for which a socket's buffer had no room. It is 0 if that is unknown.
func Drops(conn syscall.Conn) uint32 {
	var info [unix.SK_MEMINFO_VARS]uint32
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // on any failure, info stays empty
			size := uint32(unsafe.Sizeof(info))
			_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
		})
	}
	return info[unix.SK_MEMINFO_DROPS]
}
