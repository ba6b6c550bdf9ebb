package socket

import (
	"net"

	"golang.org/x/sys/windows"
)

// A windowsListener reads and writes through a wildcardConn. It embeds the udpConn so that quic-go
// can still set the socket's options.
type windowsListener struct {
	*udpConn
	wildcard wildcardConn
}

func (c *windowsListener) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.wildcard.ReadFrom(p)
	return n, from, c.replies.read(err)
}

func (c *windowsListener) WriteTo(p []byte, to net.Addr) (int, error) {
	return c.wildcard.WriteTo(p, to)
}

// tune makes a listener on all addresses learn which one each packet was sent to.
func tune(udp *udpConn, o Options) Socket {
	local, ok := udp.LocalAddr().(*net.UDPAddr)
	raw, err := udp.SyscallConn()
	if o.ReplyTracker != nil || !ok || !local.IP.IsUnspecified() || err != nil {
		return Socket{Conn: udp}
	}
	_ = raw.Control(func(fd uintptr) {
		// A dual-stack socket needs both options. Any other socket refuses one of them, which is harmless.
		_ = windows.SetsockoptInt(windows.Handle(fd), windows.IPPROTO_IP, windows.IP_PKTINFO, 1)
		_ = windows.SetsockoptInt(windows.Handle(fd), windows.IPPROTO_IPV6, windows.IPV6_PKTINFO, 1)
	})
	return Socket{Conn: &windowsListener{udpConn: udp, wildcard: wildcardConn{messageConn: udp}}}
}
