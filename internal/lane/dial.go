package lane

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/bits"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/internal/fault"
	"github.com/udmtransfer/udm/internal/identity"
	"github.com/udmtransfer/udm/internal/socket"
)

// ErrNoAnswer is the error of a Dial that met only silence.
var ErrNoAnswer = errors.New("no answer")

// A Route says how to dial a link.
type Route struct {
	Address string
	Bind    netip.Addr
	Device  string
	TLS     *tls.Config
	// Cramped is called if the system grants only a small receive buffer.
	Cramped func()
}

// A Dialer opens lanes from one socket to one address. To dial a link afresh,
// make a new Dialer.
type Dialer struct {
	route Route
	turn  int

	once      sync.Once
	err       error
	remote    *net.UDPAddr
	transport *quic.Transport
}

// NewDialer returns a Dialer that, at its first Dial, resolves the route's name
// and takes address number turn, counted round.
func NewDialer(route Route, turn int) *Dialer { return &Dialer{route: route, turn: turn} }

// Dial opens a lane. It may be called from several goroutines. An error of kind
// fault.Key or fault.Refused will not go away by trying again.
func (d *Dialer) Dial(ctx context.Context) (*Lane, error) {
	if d.once.Do(func() { d.err = d.open(ctx) }); d.err != nil {
		return nil, d.err
	}
	conn, err := d.transport.Dial(ctx, d.remote, d.route.TLS, quicConfig(-1))
	if err != nil {
		return nil, d.explain(err)
	}
	stream, err := conn.OpenStream()
	if err != nil {
		closeConn(conn, Retired)
		return nil, err
	}
	return newLane(conn, stream), nil
}

// FutileBytes estimates the wire bytes of a Dial that got no lane in this time,
// for which QUIC keeps no count. The greeting of TLS fills two packets, which
// are repeated after 0.2 s and then at doubling intervals.
func FutileBytes(waited time.Duration) int64 {
	const flight, firstRepeat = 2 * (1200 + 28), 200 * time.Millisecond
	return flight * int64(bits.Len64(uint64(1+waited/firstRepeat)))
}

// Close drops the socket and any lanes on it. No Dial may be running.
func (d *Dialer) Close() {
	if d.transport != nil {
		closeTransport(d.transport)
	}
}

func closeTransport(t *quic.Transport) {
	// Nothing is buffered that a failure to close could lose.
	_ = t.Close()
	_ = t.Conn.Close()
}

func (d *Dialer) open(ctx context.Context) error {
	remote, err := d.resolve(ctx)
	if err != nil {
		return err
	}
	s, err := socket.Open(ctx, socket.Toward(remote.Addr(), d.route.Bind, d.route.Device))
	if err != nil {
		return err
	}
	if s.Cramped {
		d.route.Cramped()
	}
	d.remote, d.transport = net.UDPAddrFromAddrPort(remote), &quic.Transport{Conn: s.Conn}
	return nil
}

func (d *Dialer) resolve(ctx context.Context) (netip.AddrPort, error) {
	host, service, err := net.SplitHostPort(d.route.Address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	port, err := net.DefaultResolver.LookupPort(ctx, "udp", service)
	if err != nil {
		return netip.AddrPort{}, err
	}
	// LookupIPAddr, unlike LookupNetIP, keeps the zone of a link-local address.
	found, err := net.DefaultResolver.LookupIPAddr(ctx, host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	var usable []netip.Addr
	for _, ip := range found {
		addr, _ := netip.AddrFromSlice(ip.IP)
		addr = addr.Unmap().WithZone(ip.Zone)
		if !d.route.Bind.IsValid() || d.route.Bind.Is4() == addr.Is4() {
			usable = append(usable, addr)
		}
	}
	if len(usable) == 0 {
		return netip.AddrPort{}, fmt.Errorf("%q has no address that can be reached from %s", host, d.route.Bind)
	}
	// A fixed order gives every address its turn, however the resolver shuffles.
	slices.SortFunc(usable, netip.Addr.Compare)
	return netip.AddrPortFrom(usable[d.turn%len(usable)], uint16(port)), nil
}

func (d *Dialer) explain(err error) error {
	const noApplicationProtocol = 0x100 + 120 // the TLS alert, as a QUIC error
	if identity.IsMismatch(err) {
		return fault.Key.Errorf("the key does not match the one at %s; give both ends the same key", d.route.Address)
	}
	if failed, ok := errors.AsType[*quic.TransportError](err); ok && failed.ErrorCode == noApplicationProtocol {
		return fault.Refused.Errorf("the program at %s does not speak this version of the udm protocol", d.route.Address)
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return ErrNoAnswer
	}
	return err
}
