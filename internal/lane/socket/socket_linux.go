package socket

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// smallBuffer is the size of receive buffer below which a burst at a few hundred Mbit/s overflows.
const smallBuffer = 512 << 10

func setDeviceOption(fd uintptr, _, device string) error { return unix.BindToDevice(int(fd), device) }

func tune(udp *udpConn, o Options) Socket {
	s := Socket{Conn: udp}
	raw, err := udp.SyscallConn()
	if err != nil {
		return s
	}
	var offloads bool
	_ = raw.Control(func(fd uintptr) {
		s.SmallBuffer = receiveBuffer.size(int(fd)) < smallBuffer
		offloads = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 1) == nil
	})
	if offloads {
		s.Coalescer = new(Coalescer)
		conn := newOffloadConn(udp, raw, s.Coalescer, !s.SmallBuffer)
		if s.Conn = conn; o.ReplyTracker == nil && o.Device == "" && conn.branchOut() == nil {
			s.Separate = conn.separate
		}
	}
	if o.ReplyTracker != nil {
		reportFirstICMP(raw, o)
	}
	return s
}

// reportFirstICMP makes ICMP errors fail the socket's reads until its first packet arrives.
func reportFirstICMP(raw syscall.RawConn, o Options) {
	level, option := unix.IPPROTO_IPV6, unix.IPV6_RECVERR
	if o.Network == "udp4" {
		level, option = unix.IPPROTO_IP, unix.IP_RECVERR
	}
	report := func(on int) {
		_ = control(raw, func(fd uintptr) error { return unix.SetsockoptInt(int(fd), level, option, on) }) // the option only improves error messages
	}
	report(1)
	o.ReplyTracker.onFirst = func() { report(0) }
}
