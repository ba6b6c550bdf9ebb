//go:build !linux && !windows

package socket

func tune(udp *udpConn, _ Options) Socket { return Socket{Conn: udp} }
