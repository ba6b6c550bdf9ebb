package socket

import (
	"net"
	"net/netip"

	"github.com/udmtransfer/udm/internal/event"
)

// A Detour is what lies under a Socket whose peers are reached by way of a relay. The address of
// such a peer only names it, whichever way its packets go. That way may change under a connection,
// so packets must keep to the least size that QUIC allows. A Detour is safe for concurrent use.
type Detour interface {
	// Route says which way packets to a peer go now, or is empty for a peer that is not known.
	Route(peer netip.AddrPort) event.Route
	// TakeExtra returns the wire bytes of a peer since the last call that QUIC knows nothing of.
	TakeExtra(peer netip.AddrPort) (out, in int64)
	// MaxExtra is the most that is added to one packet.
	MaxExtra() int
}

// A Relayed is a TCP connection that a relay has joined to the other end's.
type Relayed struct {
	net.Conn
	Peer netip.AddrPort
	// OnClose, unless it is nil, is called by Close.
	OnClose func()
}

// Close closes the connection.
func (r Relayed) Close() error {
	if r.OnClose != nil {
		r.OnClose()
	}
	return r.Conn.Close()
}

// RemoteAddr is the other end's address, as the relay sees it.
func (r Relayed) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(r.Peer) }
