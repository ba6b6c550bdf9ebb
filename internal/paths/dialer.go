package paths

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A dialer is a lane.Dialer that chooses its address at its first Dial.
type dialer struct {
	set           *Set
	link          Link
	turn          int
	listenerKnown bool

	once       sync.Once
	err        error
	tunnelOnly bool // the address is loopback, and its listener must be on another machine
	several    atomic.Bool
	quic       atomic.Pointer[quic.Dialer]
}

func (d *dialer) Dial(ctx context.Context) (lane.Lane, error) {
	d.once.Do(func() { d.err = d.open(ctx) })
	if d.err != nil {
		return nil, d.err
	}
	conn, err := d.quic.Load().Dial(ctx)
	switch {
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

func (d *dialer) open(ctx context.Context) error {
	remote, err := d.choose(ctx)
	if err != nil {
		return err
	}
	if !d.listenerKnown && d.set.mustYield(ctx, remote.Addr()) {
		d.tunnelOnly = remote.Addr().IsLoopback()
		if !d.tunnelOnly {
			return lane.ErrLocal
		}
	}
	d.set.options.Log.Info("dialling", "link", d.link.Name, "address", remote)
	route := d.set.options.QUIC
	route.Way = socket.Way{Remote: remote, Bind: d.link.Bind, Device: d.link.Device}
	opened, err := quic.NewDialer(ctx, route)
	d.quic.Store(opened)
	return err
}

// choose takes the host's address number turn, counted round.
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
	return netip.AddrPortFrom(usable[d.turn%len(usable)], uint16(port)), nil
}

func (d *dialer) HasOtherAddress() bool { return d.several.Load() }

func (d *dialer) AnsweredAt() time.Time {
	if opened := d.quic.Load(); opened != nil {
		return opened.AnsweredAt()
	}
	return time.Time{}
}

func (d *dialer) FailedDialBytes(waited time.Duration) int64 {
	if opened := d.quic.Load(); opened != nil {
		return opened.FailedDialBytes(waited)
	}
	return 0
}

func (d *dialer) Close() {
	if opened := d.quic.Load(); opened != nil {
		opened.Close()
	}
}
