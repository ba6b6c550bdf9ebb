package socket

import "golang.org/x/sys/unix"

// smallBuffer is the size of receive buffer, as the kernel counts it, below which a burst at a few
// hundred Mbit/s overflows.
const smallBuffer = 1 << 20

func setDeviceOption(fd uintptr, _, device string) error { return unix.BindToDevice(int(fd), device) }

func tune(udp *udpConn, o Options) Socket {
	s := Socket{Conn: udp}
	raw, err := udp.SyscallConn()
	if err != nil {
		return s
	}
	_ = raw.Control(func(fd uintptr) {
		// Only a privileged process may exceed rmem_max.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize)
		size, err := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF)
		s.SmallBuffer = err == nil && size < smallBuffer
		if unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 1) == nil {
			s.Coalescer = new(Coalescer)
			s.Conn = newOffloadConn(udp, raw, s.Coalescer, !s.SmallBuffer)
		}
	})
	if o.ReplyTracker != nil {
		level, option := unix.IPPROTO_IPV6, unix.IPV6_RECVERR
		if o.Network == "udp4" {
			level, option = unix.IPPROTO_IP, unix.IP_RECVERR
		}
		reportICMP := func(on int) {
			_ = control(raw, func(fd uintptr) error { return unix.SetsockoptInt(int(fd), level, option, on) }) // the option only improves error messages
		}
		reportICMP(1)
		o.ReplyTracker.onFirst = func() { reportICMP(0) }
	}
	return s
}
