//go:build !linux

package beat

import "syscall"

func canWait(syscall.RawConn) bool { return false }

// IsEmpty reports false, since this system is not asked.
func IsEmpty(syscall.RawConn) bool { return false }
