package socket

import "net/netip"

// A Foreign is a TCP connection that another process holds, such as ssh.
type Foreign struct {
	Local, remote netip.AddrPort
	device        int // the index of the interface that has the local address, or 0
}

// A SegmentCounter is a tunnel that may know the kernel's counts for the connection that carries it.
type SegmentCounter interface {
	CountSegments() (Segments, bool)
}
