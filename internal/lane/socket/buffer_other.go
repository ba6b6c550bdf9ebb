//go:build !linux

package socket

import (
	"net"
	"syscall"
)

// GrowBuffer asks for a receive buffer of this size, and settles for what the system grants.
func GrowBuffer(conn *net.UDPConn, size int) { _ = conn.SetReadBuffer(size) }

// Drops is 0, because this system does not say how many datagrams a socket had no room for.
func Drops(syscall.Conn) uint32 { return 0 }
