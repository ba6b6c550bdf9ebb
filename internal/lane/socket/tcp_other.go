//go:build !linux

package socket

import "syscall"

func tuneTCP(uintptr) {}

// CountSegments reports that the kernel does not tell.
func CountSegments(syscall.RawConn) (Segments, bool) { return Segments{}, false }
