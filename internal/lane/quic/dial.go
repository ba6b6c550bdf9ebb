package quic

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
	"sync/atomic"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// answerTimeout allows for a round trip of 3 s on a link of 10 kbit/s.
const answerTimeout = 5 * time.Second

// A Route says how to dial a link.
type Route struct {
	Address string
	Bind    netip.Addr
	Device  string
	TLS     *tls.Config
	// Receiving says that the data flows toward this end.
	Receiving bool
	// Cramped is called if the system grants only a small receive buffer.
	Cramped func()
}

// A Dialer is a lane.Dialer, which documents its methods.
type Dialer struct {
	route Route
	turn  int

	once      sync.Once
	err       error
	remote    *net.UDPAddr
	transport *quicgo.Transport
	heard     socket.Heard
	addresses atomic.Int64
}

// NewDialer returns a Dialer that, at its first Dial, resolves the route's name
// and takes address number turn, counted round.
func NewDialer(route Route, turn int) *Dialer { return &Dialer{route: route, turn: turn} }

func (d *Dialer) Dial(ctx context.Context) (lane.Lane, error) {
	if d.once.Do(func() { d.err = d.open(ctx) }); d.err != nil {
		return nil, d.err
	}
	began := time.Now()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer time.AfterFunc(answerTimeout, func() {
		if d.AnsweredAt().IsZero() {
			cancel(lane.ErrNoAnswer)
		}
	}).Stop()
	conn, err := d.transport.Dial(ctx, d.remote, d.route.TLS, quicConfig(-1, d.route.Receiving))
	if err != nil {
		return nil, d.explain(err)
	}
	stream, err := conn.OpenStream()
	if err != nil {
		closeConn(conn, lane.Retired)
		return nil, err
	}
	return newConnection(conn, stream, time.Since(began), d.heard.At().Sub(began)), nil
}

func (d *Dialer) AnsweredAt() time.Time { return d.heard.At() }
func (d *Dialer) HasOtherAddress() bool { return d.addresses.Load() > 1 }

// FailedDialBytes has to estimate, because QUIC keeps no count. The greeting of TLS
// fills two packets, which are repeated after 0.2 s and then at doubling intervals.
func (*Dialer) FailedDialBytes(waited time.Duration) int64 {
	const flight, firstRepeat = 2 * (1200 + 28), 200 * time.Millisecond
	return flight * int64(bits.Len64(uint64(1+waited/firstRepeat)))
}

func (d *Dialer) Close() {
	if d.transport != nil {
		closeTransport(d.transport)
	}
}

func closeTransport(t *quicgo.Transport) {
	// Nothing is buffered that a failure to close could lose.
	_ = t.Close()
	_ = t.Conn.Close()
}

func (d *Dialer) open(ctx context.Context) error {
	remote, err := d.resolve(ctx)
	if err != nil {
		return err
	}
	options := socket.Toward(remote.Addr(), d.route.Bind, d.route.Device)
	options.Heard = &d.heard
	s, err := socket.Open(ctx, options)
	if err != nil {
		return err
	}
	if s.Cramped {
		d.route.Cramped()
	}
	d.remote, d.transport = net.UDPAddrFromAddrPort(remote), &quicgo.Transport{Conn: s.Conn}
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
	d.addresses.Store(int64(len(usable)))
	// A fixed order gives every address its turn, however the resolver shuffles.
	slices.SortFunc(usable, netip.Addr.Compare)
	return netip.AddrPortFrom(usable[d.turn%len(usable)], uint16(port)), nil
}

func (d *Dialer) explain(err error) error {
	const noApplicationProtocol = 0x100 + 120 // the TLS alert, as a QUIC error
	if identity.IsMismatch(err) {
		return fault.Key.Errorf("the key does not match the one at %s; give both ends the same key", d.route.Address)
	}
	if failed, ok := errors.AsType[*quicgo.TransportError](err); ok && failed.ErrorCode == noApplicationProtocol {
		return fault.Refused.Errorf("the program at %s does not speak this version of the udm protocol", d.route.Address)
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return lane.ErrNoAnswer
	}
	return err
}
