package socket

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// BoundsUnsent says that the kernel takes little more than it can send.
const BoundsUnsent = true

// maxUnsent keeps a connection from hoarding symbols that another link could deliver.
const maxUnsent = 32 << 10

// tuneTCP asks for BBR, which does not take a radio's losses for congestion. Either
// option only makes a link faster, so it does not matter if they are refused.
func tuneTCP(fd uintptr) {
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent)
	_ = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "bbr")
}

// CountSegments reports whether the kernel tells, as Linux does from 4.19 on.
func CountSegments(raw syscall.RawConn) (Segments, bool) {
	var info *unix.TCPInfo
	err := control(raw, func(fd uintptr) (err error) {
		info, err = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
		return err
	})
	if err != nil || info.Bytes_sent == 0 {
		return Segments{}, false
	}
	return Segments{info.Segs_out, info.Segs_in, info.Total_retrans, int64(info.Bytes_sent), int64(info.Bytes_received)}, true
}
