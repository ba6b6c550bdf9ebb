package socket

import (
	"net"
	"net/netip"
	"sync"
)

// maxCallers is the size of each of a wildcardConn's two tables.
const maxCallers = 8 << 10

// A messageConn reads and writes packets together with Winsock's control messages.
type messageConn interface {
	net.PacketConn
	ReadMsgUDPAddrPort(p, control []byte) (n, controlSize, flags int, from netip.AddrPort, err error)
	WriteMsgUDP(p, control []byte, to *net.UDPAddr) (n, controlSize int, err error)
}

// A wildcardConn replies to each caller from the address that the caller dialled. A socket on all
// addresses would otherwise reply from the address of the best route, and NATs and firewalls would
// drop the reply. quic-go does this itself on Linux, macOS and FreeBSD, but not on Windows. One
// goroutine may read while any number write.
type wildcardConn struct {
	messageConn
	control [128]byte // for the reader

	mu sync.Mutex
	// These map each caller to the address that it last dialled. When recent is full, it replaces
	// older. So only silent callers are forgotten, and their next packet adds them again.
	recent, older map[netip.AddrPort]localAddress
}

func (c *wildcardConn) ReadFrom(p []byte) (int, net.Addr, error) {
	n, controlSize, _, from, err := c.ReadMsgUDPAddrPort(p, c.control[:])
	if err != nil {
		return 0, nil, err
	}
	if dialled, ok := parsePacketInfo(c.control[:controlSize]); ok {
		c.remember(from, dialled)
	}
	return n, net.UDPAddrFromAddrPort(from), nil
}

// WriteTo falls back to the system's choice of source address if the dialled one is refused, as
// when the machine no longer has it.
func (c *wildcardConn) WriteTo(p []byte, to net.Addr) (int, error) {
	if caller, ok := to.(*net.UDPAddr); ok {
		if dialled, ok := c.recall(caller.AddrPort()); ok {
			if n, _, err := c.WriteMsgUDP(p, dialled.packetInfo(), caller); err == nil {
				return n, nil
			}
		}
	}
	return c.messageConn.WriteTo(p, to)
}

func (c *wildcardConn) remember(caller netip.AddrPort, dialled localAddress) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.recent == nil || len(c.recent) == maxCallers {
		c.recent, c.older = make(map[netip.AddrPort]localAddress), c.recent
	}
	c.recent[caller] = dialled
}

func (c *wildcardConn) recall(caller netip.AddrPort) (localAddress, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	dialled, ok := c.recent[caller]
	if !ok {
		dialled, ok = c.older[caller]
	}
	return dialled, ok
}
