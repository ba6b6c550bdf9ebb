//go:build !linux

package socket

func tune(udp *udpConn) Socket { return Socket{Conn: udp} }
