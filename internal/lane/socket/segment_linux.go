package socket

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// SegmentSize returns the size of the packets in a train that is written with these control
// messages, or 0 if the write is one packet.
func SegmentSize(oob []byte) int {
	if body := controlMessage(oob, unix.IPPROTO_UDP, unix.UDP_SEGMENT); len(body) >= 2 {
		return int(binary.NativeEndian.Uint16(body))
	}
	return 0
}
