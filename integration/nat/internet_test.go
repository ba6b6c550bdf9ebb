package nat

import (
	"context"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/paths"
)

// mappingTime is how long a router remembers a flow after its last packet out.
const mappingTime = 30 * time.Second

var relayIP = netip.MustParseAddr("198.51.100.2")

// An internet joins the machines. One lock guards all that is in it. Each interface has one link of the
// Network, whose far host is the relay as far as TCP is concerned.
type internet struct {
	*emulator.Network
	tcp emulator.TCP

	mu       sync.Mutex
	ports    []*port
	relay    *machine
	lastPort uint16
	// blocksDirect drops all that is not to or from the relay.
	blocksDirect bool
}

func (n *internet) with(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

type natKind int

const (
	symmetric natKind = iota // each destination sees another port, so no hole can be punched
	cone                     // all see the same port, and only those that were sent to get in
	open                     // anyone may send to that port
)

// A router translates IPv4, and filters IPv6 in the same way.
type router struct {
	kind     natKind
	public   netip.Addr
	mappings []*mapping
}

type mapping struct {
	port                    *port
	inside, outside, remote netip.AddrPort
	usedAt                  time.Time
}

// A port is an interface of a machine, and its link to a router.
type port struct {
	paths.Interface
	machine        *machine
	router         *router
	link           int
	noUDP, offline bool // the link drops UDP, or the interface is down
}

// A machine is a paths.Machine. The relay's has no ports.
type machine struct {
	net     *internet
	ports   []*port
	sockets map[uint16]*udpSocket
}

func (m *machine) Interfaces() (all []paths.Interface, _ error) {
	m.net.with(func() {
		for _, p := range m.ports {
			all = append(all, p.Interface)
			all[len(all)-1].Live = !p.offline
		}
	})
	return all, nil
}

func (*machine) LookUp(context.Context, string) ([]netip.Addr, error) {
	return []netip.Addr{relayIP}, nil
}

func (*machine) ID() string { return "" }

// routeLocked returns the interface and the source address of a packet, or nil.
func (m *machine) routeLocked(device string, to netip.Addr) (*port, netip.Addr) {
	for _, p := range m.ports {
		if at := slices.IndexFunc(p.Addrs, func(a netip.Addr) bool { return a.Is4() == to.Is4() }); at >= 0 && !p.offline && (device == "" || device == p.Name) {
			return p, p.Addrs[at]
		}
	}
	return nil, netip.Addr{}
}

func (m *machine) SourceToward(to netip.Addr) (source netip.Addr) {
	m.net.with(func() { _, source = m.routeLocked("", to) })
	return source
}

func (m *machine) DialTCP(ctx context.Context, d socket.Destination) (net.Conn, error) {
	var p *port
	if m.net.with(func() { p, _ = m.routeLocked(d.Device, d.Remote.Addr()) }); p == nil {
		return nil, syscall.ENETUNREACH
	} else if d.Remote.Addr() != relayIP {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return m.net.tcp.Dial(ctx, m.net.Near, netip.AddrPortFrom(m.net.Far.Addr(p.link), d.Remote.Port()))
}

func (m *machine) ListenTCP(_ context.Context, address string) (net.Listener, error) {
	if m != m.net.relay {
		return nil, syscall.EACCES
	}
	return m.net.tcp.Listen(m.net.Far, address)
}

func (m *machine) ListenUDP(_ context.Context, o socket.Options) (socket.Socket, error) {
	_, service, _ := net.SplitHostPort(o.Address)
	number, err := strconv.ParseUint(service, 10, 16)
	s := &udpSocket{machine: m, device: o.Device, port: uint16(number), inbox: make(chan packet, 1024), closed: make(chan struct{}), expired: make(chan struct{}, 1)}
	m.net.with(func() {
		if s.port == 0 {
			s.port = m.net.nextPortLocked()
		}
		m.sockets[s.port] = s
	})
	return socket.Wrap(s, o), err
}

func (n *internet) nextPortLocked() uint16 {
	n.lastPort++
	return n.lastPort | 1<<15
}

type packet struct {
	data     []byte
	from, to netip.AddrPort
}

func (p packet) headers() int {
	if p.to.Addr().Is4() {
		return 28
	}
	return 48
}

// A hop takes a packet from the end of a link.
type hop func(data []byte)

func (h hop) Write(data []byte) (int, error) {
	h(data)
	return len(data), nil
}

// crossLocked sends a packet along one direction of an interface's link.
func (n *internet) crossLocked(pipe *emulator.Pipe, via *port, p packet, then func(packet)) {
	pipe.Send(p.data, p.headers(), hop(func(data []byte) {
		n.with(func() {
			if p.data = data; !via.noUDP && !via.offline {
				then(p)
			}
		})
	}))
}

// leaveLocked takes a packet that has reached its sender's router.
func (n *internet) leaveLocked(via *port, p packet) {
	r := via.router
	for _, neighbour := range n.ports {
		if neighbour.router == r && slices.Contains(neighbour.Addrs, p.to.Addr()) {
			n.crossLocked(n.Links[neighbour.link].Back, neighbour, p, neighbour.machine.deliverLocked)
			return
		}
	}
	r.mappings = slices.DeleteFunc(r.mappings, func(m *mapping) bool { return time.Since(m.usedAt) > mappingTime })
	at := slices.IndexFunc(r.mappings, func(m *mapping) bool { return m.inside == p.from && m.remote == p.to })
	if at < 0 {
		outside := p.from
		if same := slices.IndexFunc(r.mappings, func(m *mapping) bool { return m.inside == p.from }); same >= 0 && r.kind != symmetric {
			outside = r.mappings[same].outside
		} else if p.from.Addr().Is4() {
			outside = netip.AddrPortFrom(r.public, n.nextPortLocked())
		}
		at, r.mappings = len(r.mappings), append(r.mappings, &mapping{port: via, inside: p.from, outside: outside, remote: p.to})
	}
	r.mappings[at].usedAt, p.from = time.Now(), r.mappings[at].outside
	n.routeLocked(p)
}

// routeLocked takes a packet with public addresses.
func (n *internet) routeLocked(p packet) {
	if p.to.Addr() == relayIP {
		n.relay.deliverLocked(p)
		return
	}
	for _, some := range n.ports {
		for _, m := range some.router.mappings {
			allowed := (m.remote == p.from || some.router.kind == open) && (!n.blocksDirect || p.from.Addr() == relayIP)
			if m.outside == p.to && allowed && time.Since(m.usedAt) <= mappingTime {
				p.to = m.inside
				n.crossLocked(n.Links[m.port.link].Back, m.port, p, m.port.machine.deliverLocked)
				return
			}
		}
	}
}

func (m *machine) deliverLocked(p packet) {
	if s := m.sockets[p.to.Port()]; s != nil {
		select {
		case s.inbox <- p:
		default:
		}
	}
}

// A udpSocket has deadlines only as far as quic-go needs them: one ends a single read, at once.
type udpSocket struct {
	machine         *machine
	device          string
	port            uint16
	inbox           chan packet
	closed, expired chan struct{}
}

func (s *udpSocket) WriteTo(data []byte, addr net.Addr) (_ int, err error) {
	n, to := s.machine.net, socket.Plain(addr)
	n.with(func() {
		switch via, source := s.machine.routeLocked(s.device, to.Addr()); {
		case s.machine == n.relay:
			n.routeLocked(packet{data, netip.AddrPortFrom(relayIP, s.port), to})
		case s.machine.sockets[s.port] != s:
			err = net.ErrClosed
		case via == nil:
			err = &net.OpError{Op: "write", Err: syscall.ENETUNREACH}
		default:
			n.crossLocked(n.Links[via.link].Forward, via, packet{data, netip.AddrPortFrom(source, s.port), to}, func(p packet) { n.leaveLocked(via, p) })
		}
	})
	return len(data), err
}

func (s *udpSocket) ReadFrom(buffer []byte) (int, net.Addr, error) {
	select {
	case p := <-s.inbox:
		return copy(buffer, p.data), net.UDPAddrFromAddrPort(p.from), nil
	case <-s.expired:
		return 0, nil, os.ErrDeadlineExceeded
	case <-s.closed:
		return 0, nil, net.ErrClosed
	}
}

func (s *udpSocket) Close() error {
	s.machine.net.with(func() {
		if s.machine.sockets[s.port] == s {
			delete(s.machine.sockets, s.port)
			close(s.closed)
		}
	})
	return nil
}

func (s *udpSocket) SetReadDeadline(t time.Time) error {
	if !t.IsZero() && len(s.expired) == 0 {
		s.expired <- struct{}{}
	}
	return nil
}

func (s *udpSocket) LocalAddr() net.Addr            { return &net.UDPAddr{IP: net.IPv4zero, Port: int(s.port)} }
func (s *udpSocket) SetDeadline(t time.Time) error  { return s.SetReadDeadline(t) }
func (*udpSocket) SetWriteDeadline(time.Time) error { return nil }
