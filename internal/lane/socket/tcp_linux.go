package socket

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// BoundsUnsent says that the kernel accepts little more data than it can send at once.
const BoundsUnsent = true

// maxUnsent keeps a connection from hoarding symbols that another link could deliver.
const maxUnsent = 32 << 10

// tuneTCP asks for BBR, which does not take a radio's losses for congestion. Either
// option only makes a link faster, so a refusal is no error. CongestionControl tells the outcome.
func tuneTCP(fd uintptr) {
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent)
	_ = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "bbr")
}

// CongestionControl returns the name of a connection's algorithm, or "" if it is unknown. Without
// CAP_NET_ADMIN, a process gets BBR only if its module is loaded, and it is among the allowed ones.
func CongestionControl(raw syscall.RawConn) (name string) {
	_ = control(raw, func(fd uintptr) (err error) { // a failure leaves it unknown
		name, err = unix.GetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION)
		return err
	})
	return name
}

// CountSegments returns the kernel's counts for a connection. The result is false if the kernel
// has none, as before Linux 4.19.
func CountSegments(raw syscall.RawConn) (Segments, bool) {
	var info *unix.TCPInfo
	err := control(raw, func(fd uintptr) (err error) {
		info, err = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
		return err
	})
	if err != nil {
		return Segments{}, false
	}
	return segmentsOf(info)
}

func segmentsOf(info *unix.TCPInfo) (Segments, bool) {
	return Segments{info.Segs_out, info.Segs_in, info.Total_retrans, int64(info.Bytes_sent), int64(info.Bytes_received)}, info.Bytes_sent > 0
}
