package emulator

import (
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

// A Network is two hosts in memory, joined by Links. It needs only the clock from the system, so
// it runs in the virtual time of testing/synctest. On link i, the near host is 10.0.i.1 and the
// far host is 10.0.i.2. Forward leads to the far host.
type Network struct {
	Links     []*Link
	Near, Far *Host
}

// NewNetwork starts a link for each of at most 256 specs. The caller must Close it.
func NewNetwork(specs []Spec, seed uint64) *Network {
	n := &Network{Near: &Host{number: 1, sockets: map[uint16]*socket{}}, Far: &Host{number: 2, sockets: map[uint16]*socket{}}}
	n.Near.peer, n.Far.peer = n.Far, n.Near
	epoch := time.Now()
	for i, spec := range specs {
		link := NewLink(spec, seed<<8+uint64(i), epoch)
		n.Links = append(n.Links, link)
		n.Near.pipes, n.Far.pipes = append(n.Near.pipes, link.Forward), append(n.Far.pipes, link.Back)
	}
	return n
}

// Close stops the links.
func (n *Network) Close() {
	for _, link := range n.Links {
		link.Close()
	}
}

// A Host is one end of a Network.
type Host struct {
	number byte
	peer   *Host
	pipes  []*Pipe // the outgoing direction of each link

	mu       sync.Mutex
	sockets  map[uint16]*socket
	lastPort uint16
}

// Addr is the host's address on a link.
func (h *Host) Addr(link int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 0, byte(link), h.number})
}

// ListenPacket opens a UDP socket on all links. Only the port of address counts.
func (h *Host) ListenPacket(address string) (net.PacketConn, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	port := uint16(local.Port)
	if port == 0 {
		const firstEphemeral = 1 << 15
		h.lastPort++
		port = h.lastPort | firstEphemeral
	}
	if h.sockets[port] != nil {
		return nil, fmt.Errorf("port %d: %w", port, syscall.EADDRINUSE)
	}
	h.sockets[port] = newSocket(h, port)
	return h.sockets[port], nil
}

// send puts a datagram on the link of its destination, if there is one.
func (h *Host) send(data []byte, port uint16, to netip.AddrPort) {
	for link, pipe := range h.pipes {
		if to.Addr().Unmap() == h.peer.Addr(link) {
			pipe.Send(data, udp4Headers, envelope{h.peer, to.Port(), netip.AddrPortFrom(h.Addr(link), port)})
		}
	}
}

func (h *Host) release(s *socket) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.sockets[s.port] == s {
		delete(h.sockets, s.port)
	}
}

// An envelope hands a datagram to whatever socket has its port when it arrives.
type envelope struct {
	host *Host
	port uint16
	from netip.AddrPort
}

// Write keeps data, which a Pipe never uses again.
func (e envelope) Write(data []byte) (int, error) {
	e.host.mu.Lock()
	defer e.host.mu.Unlock()
	if s := e.host.sockets[e.port]; s != nil {
		select {
		case s.inbox <- datagram{data, e.from}:
		default:
		}
	}
	return len(data), nil
}
