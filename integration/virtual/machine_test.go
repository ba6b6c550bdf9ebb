package virtual

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// errLost makes a packet vanish without an error.
var errLost = errors.New("lost")

// A machine is a host of a world, as a transfer sees it. Its interface net0 is on
// link 0, and so on, and any address dialled through one leads to the other host. So
// does loopback, by link 0. Set its fields before it is used.
type machine struct {
	host, peer *emulator.Host
	tcp        *emulator.TCP
	id         string
	lookUp     func(ctx context.Context) ([]netip.Addr, error)
	// Unless allowsTCP is set, a firewall drops the TCP that this machine dials, so that
	// the figures of a test are those of QUIC.
	allowsTCP bool
	// newFilter is called for each UDP socket. Its result is asked about every packet.
	newFilter func() func(size int, outgoing bool) error
	// drops, if set, is a firewall that looks into every UDP packet.
	drops func(packet []byte) bool

	mu         sync.Mutex
	interfaces []paths.Interface
	sockets    int // for UDP, opened so far
}

// with returns a Config whose transfer runs on this machine.
func (m *machine) with(config transport.Config) transport.Config {
	wiring.Of(&config).Machine = m
	return config
}

// plug adds the interface of a link.
func (m *machine) plug(link int) {
	m.add(paths.Interface{Name: fmt.Sprint("net", link), Index: link, Live: true, Addrs: []netip.Addr{m.host.Addr(link)}})
}

func (m *machine) add(i paths.Interface) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.interfaces = append(slices.Clone(m.interfaces), i)
}

func (m *machine) unplug(link int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.interfaces = slices.DeleteFunc(slices.Clone(m.interfaces), func(i paths.Interface) bool { return i.Index == link })
}

func (m *machine) opened() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.sockets
}

func (m *machine) Interfaces() ([]paths.Interface, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.interfaces, nil
}

func (m *machine) LookUp(ctx context.Context, _ string) ([]netip.Addr, error) { return m.lookUp(ctx) }
func (m *machine) SourceToward(netip.Addr) netip.Addr                         { return netip.Addr{} }
func (m *machine) ID() string                                                 { return m.id }

func (m *machine) DialTCP(ctx context.Context, to socket.Destination) (net.Conn, error) {
	if !m.allowsTCP {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return m.tcp.Dial(ctx, m.host, m.route(to.Device, to.Remote))
}

func (m *machine) ListenTCP(_ context.Context, address string) (net.Listener, error) {
	return m.tcp.Listen(m.host, address)
}

// route is where packets for an address really go, if they leave by this device.
func (m *machine) route(device string, to netip.AddrPort) netip.AddrPort {
	interfaces, _ := m.Interfaces()
	switch at := slices.IndexFunc(interfaces, func(i paths.Interface) bool { return i.Name == device }); {
	case at >= 0:
		return netip.AddrPortFrom(m.peer.Addr(interfaces[at].Index), to.Port())
	case to.Addr().IsLoopback():
		return netip.AddrPortFrom(m.peer.Addr(0), to.Port())
	}
	return to
}

func (m *machine) ListenUDP(_ context.Context, o socket.Options) (socket.Socket, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sockets++
	conn, err := m.host.ListenPacket(o.Address)
	s := &machineSocket{PacketConn: conn, machine: m, device: o.Device, filter: func(int, bool) error { return nil }}
	if m.newFilter != nil {
		s.filter = m.newFilter()
	}
	return socket.Wrap(s, o), err
}

type machineSocket struct {
	net.PacketConn
	machine *machine
	device  string

	mu     sync.Mutex
	filter func(size int, outgoing bool) error
}

func (s *machineSocket) pass(packet []byte, outgoing bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if interfaces, _ := s.machine.Interfaces(); s.device != "" && !slices.ContainsFunc(interfaces, s.isOn) {
		return syscall.ENETUNREACH
	}
	if s.machine.drops != nil && s.machine.drops(packet) {
		return errLost
	}
	return s.filter(len(packet), outgoing)
}

func (s *machineSocket) isOn(i paths.Interface) bool {
	return i.Name == s.device
}

func (s *machineSocket) WriteTo(p []byte, addr net.Addr) (int, error) {
	to := s.machine.route(s.device, addr.(*net.UDPAddr).AddrPort())
	err := s.pass(p, true)
	switch err {
	case nil:
		return s.PacketConn.WriteTo(p, net.UDPAddrFromAddrPort(to))
	case errLost:
		return len(p), nil
	}
	return 0, &net.OpError{Op: "write", Err: err}
}

func (s *machineSocket) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		if n, from, err := s.PacketConn.ReadFrom(p); err != nil || s.pass(p[:n], false) == nil {
			return n, from, err
		}
	}
}
