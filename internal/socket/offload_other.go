//go:build !linux

package socket

import "net"

func tune(udp *net.UDPConn) Socket { return Socket{Conn: udp} }
