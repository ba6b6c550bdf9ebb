package paths

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/lane/stream"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A dialer is a lane.Dialer that chooses its address and its protocol at its first Dial.
type dialer struct {
	set     *Set
	link    Link
	attempt session.Attempt

	once        sync.Once
	err         error
	destination socket.Destination
	tls         *tls.Config               // has a hint of its own, so that no two sockets can be linked by theirs
	reopened    atomic.Pointer[lane.Lane] // from a Pool, for the next Dial
	tunnelOnly  bool                      // the address is loopback, and is acceptable only as a tunnel to another machine
	several     atomic.Bool
	quic        atomic.Pointer[quic.Dialer]
	chosen      atomic.Pointer[event.Protocol]
	tcpDials    atomic.Int64
	tcpAnswered atomic.Pointer[time.Time]
}

func (d *dialer) Dial(ctx context.Context) (lane.Lane, error) {
	if kept := d.reopened.Swap(nil); kept != nil {
		return *kept, nil
	}
	d.once.Do(func() { d.err = d.open(ctx) })
	if d.err != nil {
		return nil, d.err
	}
	conn, err := d.dial(ctx)
	switch {
	case d.set.options.Tunnel != nil && errors.Is(err, fault.Key): // The tunnel decides whether the keys match.
		return nil, lane.ErrStranger
	case !d.tunnelOnly || errors.Is(err, lane.ErrNoAnswer):
		return conn, err
	case err != nil:
		return nil, lane.ErrLocal
	case !d.set.isOtherMachine(conn.Handshake().Machine):
		conn.Close(lane.Retired)
		return nil, lane.ErrLocal
	}
	return conn, nil
}

func (d *dialer) dial(ctx context.Context) (conn lane.Lane, err error) {
	protocol := d.attempt.Only
	if chosen := d.chosen.Load(); chosen != nil {
		protocol = *chosen
	}
	switch protocol {
	case event.TCP:
		conn, err = d.dialTCP(ctx, func() error { return nil })
	case event.QUIC:
		conn, err = d.quic.Load().Dial(ctx)
	default:
		conn, err = race{d.quic.Load().Dial, d.quic.Load().AnsweredAt, d.dialTCP}.run(ctx)
	}
	if err == nil {
		d.chosen.Store(new(conn.Handshake().Protocol))
	}
	return conn, err
}

func (d *dialer) dialTCP(ctx context.Context, connected func() error) (lane.Lane, error) {
	d.tcpDials.Add(1)
	conn, err := stream.Dial(ctx, d.set.machine, d.destination, d.tls, func() error {
		d.tcpAnswered.Store(new(time.Now()))
		return connected()
	})
	if err != nil && ctx.Err() == nil {
		d.set.options.Log.Debug("no lane over TCP", "link", d.link.Name, "reason", err)
	}
	return conn, err
}

func (d *dialer) open(ctx context.Context) error {
	remote, err := d.choose(ctx)
	if err != nil {
		return err
	}
	// In a transfer through ssh, only the far end has the key, so no local listener can interfere.
	if !d.attempt.ListenerKnown && d.set.options.Tunnel == nil && d.set.mustYield(ctx, remote.Addr()) {
		d.tunnelOnly = remote.Addr().IsLoopback()
		if !d.tunnelOnly {
			return lane.ErrLocal
		}
	}
	d.set.options.Log.Info("dialling", "link", d.link.Name, "address", remote)
	d.destination = socket.Destination{Remote: remote, Bind: d.link.Bind, Device: d.link.Device}
	if d.tls = identity.WithHint(d.set.options.QUIC.TLS, d.set.options.Key); d.attempt.Only == event.TCP {
		return nil
	}
	config := d.set.options.QUIC
	config.Destination, config.TLS = d.destination, d.tls
	opened, err := quic.NewDialer(ctx, d.set.machine, config)
	d.quic.Store(opened)
	return err
}

// choose picks one of the host's addresses, going round them from one attempt to the next.
func (d *dialer) choose(ctx context.Context) (netip.AddrPort, error) {
	h, bind := d.set.hosts[d.link.Address], d.link.Bind
	_, service, _ := net.SplitHostPort(d.link.Address)
	port, err := net.DefaultResolver.LookupPort(ctx, "udp", service)
	if err != nil {
		return netip.AddrPort{}, err
	}
	usable, err := h.addresses(ctx)
	if err != nil {
		return netip.AddrPort{}, err
	}
	usable = slices.DeleteFunc(usable, func(addr netip.Addr) bool { return bind.IsValid() && bind.Is4() != addr.Is4() })
	if len(usable) == 0 {
		return netip.AddrPort{}, fault.WithRemedy(fmt.Errorf("%q has no address that can be reached from %s", h.name, bind),
			"give bind= an address of the other family, IPv4 or IPv6")
	}
	d.several.Store(len(usable) > 1)
	return netip.AddrPortFrom(usable[d.attempt.Turn%len(usable)], uint16(port)), nil
}

func (d *dialer) HasOtherAddress() bool { return d.several.Load() }

func (d *dialer) AnsweredAt() time.Time {
	if opened := d.quic.Load(); opened != nil && !opened.AnsweredAt().IsZero() {
		return opened.AnsweredAt()
	}
	if at := d.tcpAnswered.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

func (d *dialer) FailedDialBytes(waited time.Duration) int64 {
	const synBytes = 80 // one SYN is sent about every second
	bytes := min(1, d.tcpDials.Load()) * synBytes * int64(1+waited/time.Second)
	if opened := d.quic.Load(); opened != nil {
		bytes += opened.FailedDialBytes(waited)
	}
	return bytes
}

func (d *dialer) Close() {
	if kept := d.reopened.Swap(nil); kept != nil {
		(*kept).Close(lane.Retired)
	}
	if opened := d.quic.Load(); opened != nil {
		opened.Close()
	}
}
