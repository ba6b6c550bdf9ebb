package beat

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"
)

// canWait reports that a file is no socket, or has a buffer that holds what a program can send in
// one Interval. A socket drops what does not fit.
func canWait(raw syscall.RawConn) (can bool) {
	const enough = 4 << 20
	_ = raw.Control(func(fd uintptr) { // if it is closed, the read will say so
		size, err := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF)
		can = errors.Is(err, unix.ENOTSOCK) || size >= enough
	})
	return can
}

// IsEmpty reports that a read of a socket or a pipe would wait. It does not ask for the bytes that
// are waiting, because an empty datagram has none.
func IsEmpty(raw syscall.RawConn) (empty bool) {
	_ = raw.Control(func(fd uintptr) { // if it is closed, the read will say so
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		empty = err == nil && ready == 0
	})
	return empty
}
