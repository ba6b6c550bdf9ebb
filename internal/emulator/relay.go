package emulator

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	// maxClients is twice what the lanes of one link can use.
	maxClients   = 256
	maxDatagram  = 1 << 16
	socketBuffer = 4 << 20
	udp4Headers  = 20 + 8
	udp6Headers  = 40 + 8
)

// A Relay is a loopback UDP address that leads to a target through a Link. Like a NAT, it opens
// one socket toward the target for each client. Beyond maxClients, it forgets the client that has
// been silent longest.
type Relay struct {
	*Link
	front   *net.UDPConn
	target  *net.UDPAddr
	headers int
	readers sync.WaitGroup

	// Only readFront touches these.
	clients map[netip.AddrPort]*client
	packets uint64
}

// A client is one socket that has sent to the relay.
type client struct {
	front    *net.UDPConn
	address  netip.AddrPort
	upstream *net.UDPConn
	lastSeen uint64 // in Relay.packets
}

// Write sends a datagram back to the client.
func (c *client) Write(data []byte) (int, error) { return c.front.WriteToUDPAddrPort(data, c.address) }

// NewRelay starts a relay to target, a HOST:PORT on which nothing need listen yet. The seed
// decides which packets are lost, and epoch is as for NewLink. The caller must Close the relay.
func NewRelay(target string, spec Spec, seed uint64, epoch time.Time) (*Relay, error) {
	to, err := net.ResolveUDPAddr("udp", target)
	if err != nil {
		return nil, fmt.Errorf("emulated link: %w", err)
	}
	loopback, headers := net.IPv4(127, 0, 0, 1), udp4Headers
	if to.IP != nil && to.IP.To4() == nil {
		loopback, headers = net.IPv6loopback, udp6Headers
	}
	front, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback})
	if err != nil {
		return nil, fmt.Errorf("emulated link: %w", err)
	}
	enlarge(front)
	r := &Relay{
		Link: NewLink(spec, seed, epoch), front: front, target: to, headers: headers,
		clients: map[netip.AddrPort]*client{},
	}
	r.readers.Go(r.readFront)
	return r, nil
}

// Addr returns the HOST:PORT to dial instead of the target.
func (r *Relay) Addr() string { return r.front.LocalAddr().String() }

// Close closes every socket and waits for every goroutine. It may be repeated.
func (r *Relay) Close() {
	_ = r.front.Close()
	r.readers.Wait()
	r.Link.Close()
}

func (r *Relay) readFront() {
	buffer := make([]byte, maxDatagram)
	for {
		n, from, err := r.front.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			break
		}
		if err != nil {
			continue // Windows reports here that a client's port has closed
		}
		// If no socket can be opened, the packet is dropped, and the next packet tries again.
		if c, err := r.clientAt(from); err == nil {
			r.packets++
			c.lastSeen = r.packets
			r.Forward.Send(buffer[:n], r.headers, c.upstream)
		}
	}
	for _, c := range r.clients {
		r.forget(c)
	}
}

func (r *Relay) readUpstream(c *client) {
	buffer := make([]byte, maxDatagram)
	for {
		n, err := c.upstream.Read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil { // other errors say that the target is away, and it may return
			r.Back.Send(buffer[:n], r.headers, c)
		}
	}
}

func (r *Relay) clientAt(address netip.AddrPort) (*client, error) {
	if c := r.clients[address]; c != nil {
		return c, nil
	}
	if len(r.clients) == maxClients {
		r.forget(r.mostSilent())
	}
	upstream, err := net.DialUDP("udp", nil, r.target)
	if err != nil {
		return nil, err
	}
	enlarge(upstream)
	c := &client{front: r.front, address: address, upstream: upstream}
	r.clients[address] = c
	r.readers.Go(func() { r.readUpstream(c) })
	return c, nil
}

func (r *Relay) mostSilent() (oldest *client) {
	for _, c := range r.clients {
		if oldest == nil || c.lastSeen < oldest.lastSeen {
			oldest = c
		}
	}
	return oldest
}

func (r *Relay) forget(c *client) {
	delete(r.clients, c.address)
	_ = c.upstream.Close()
}

// enlarge asks for socket buffers that outlast a pause of the relay, so that only the model drops
// packets. The system may grant less.
func enlarge(conn *net.UDPConn) {
	_ = conn.SetReadBuffer(socketBuffer)
	_ = conn.SetWriteBuffer(socketBuffer)
}
