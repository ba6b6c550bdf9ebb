package socket

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// crampedBelow is the receive buffer, as the kernel counts it, under which a
// burst at a few hundred Mbit/s overflows.
const crampedBelow = 1 << 20

func bindDevice(fd uintptr, _, device string) error {
	if err := unix.BindToDevice(int(fd), device); err != nil {
		return fmt.Errorf("use interface %q: %w", device, err)
	}
	return nil
}

func tune(udp *udpConn) Socket {
	s := Socket{Conn: udp}
	raw, err := udp.SyscallConn()
	if err != nil {
		return s
	}
	_ = raw.Control(func(fd uintptr) {
		// Only a privileged process may exceed rmem_max.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize)
		size, err := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF)
		s.Cramped = err == nil && size < crampedBelow
		if unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 1) == nil {
			s.Conn = newOffloadConn(udp)
		}
	})
	return s
}
