//go:build !linux

package socket

import "syscall"

// BoundsUnsent says that the kernel may take a whole buffer more than it can send.
const BoundsUnsent = false

func tuneTCP(uintptr) {}

// CountSegments reports that the kernel does not tell.
func CountSegments(syscall.RawConn) (Segments, bool) { return Segments{}, false }
