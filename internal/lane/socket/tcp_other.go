//go:build !linux

package socket

import "syscall"

// BoundsUnsent is false, because the kernel may accept a whole buffer more than it can send at once.
const BoundsUnsent = false

func tuneTCP(uintptr) {}

// CongestionControl returns "", because udm does not choose the algorithm on these systems.
func CongestionControl(syscall.RawConn) string { return "" }

// CountSegments returns false, because these systems give no counts.
func CountSegments(syscall.RawConn) (Segments, bool) { return Segments{}, false }
