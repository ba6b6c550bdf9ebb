// Package paths decides where a dialler's links come from and where they lead. It looks names up,
// follows the machine's interfaces, and chooses between QUIC and TCP. It keeps a link that leads
// back to this machine from taking a transfer that is meant for another. For a listener, it picks
// the addresses that are worth dialling.
package paths

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/session"
)

// A Link has the fields of a transport.Link.
type Link struct {
	link.Spec
	Address   string
	Bind      netip.Addr
	Device    string
	Also      netip.Addr
	CapPeriod quota.Period

	position int // in Options.Links; it tells apart links that are given twice
}

// pinned reports whether the link names its own interface or source address.
func (l Link) pinned() bool { return l.Device != "" || l.Bind.IsValid() }

func (l Link) label() string {
	name := cmp.Or(l.Name, l.Address)
	return name[:min(len(name), framing.MaxName)]
}

// id tells the link from all others of its transfer.
func (l Link) id() string { return fmt.Sprintln(l.Address, l.position, l.Device, l.Bind) }

// Limit returns the link's cap.
func (l Link) Limit() quota.Cap {
	return quota.Cap{Name: l.label(), ID: fmt.Sprintln(l.Address, l.position, l.Device), Bytes: l.Cap, Period: l.CapPeriod}
}

// Options says what to dial, and how.
type Options struct {
	Links         []Link
	AllInterfaces bool
	// Several says that the transfer has other Sets, so an interface's name alone
	// would not tell links apart.
	Several bool
	// QUIC is the configuration of every link's dials. Its Destination is filled in for each.
	QUIC quic.DialConfig
	// Tunnel, if set, is an open connection to the listener, and one more link.
	Tunnel net.Conn
	// TunnelLimits, if set, is the link whose rate, cap and backup setting apply to the Tunnel.
	TunnelLimits *Link
	// Caps has the accounts of the links that have a cap.
	Caps *quota.Caps
	// Pool, if set, keeps connections for the next transfer, and may have some from the last.
	Pool *Pool
	// Key is the one that QUIC.TLS proves.
	Key  identity.Key
	Warn func(error)
	Log  *slog.Logger
}

// A Set holds the links of one transfer. It outlasts the transfer's sessions.
type Set struct {
	options Options
	machine Machine
	hosts   map[string]*host // by the Address of a link; never changed
	ctx     context.Context  // of look-ups
	stop    context.CancelFunc
	lookUps sync.WaitGroup
	finder  finder // owned by the running call of Follow
	tunnel  tunnel
}

// Open returns a Set, which the caller must Close.
func Open(machine Machine, o Options) *Set {
	o.Links = slices.Clone(o.Links)
	for i := range o.Links {
		o.Links[i].position = i
	}
	s := &Set{options: o, machine: machine, hosts: make(map[string]*host), finder: finder{given: o.Links, several: o.Several}}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.tunnel.set, s.tunnel.dialled = s, make(chan struct{})
	byName := make(map[string]*host)
	for _, l := range o.Links {
		name, _, _ := net.SplitHostPort(l.Address) // the caller has checked it
		byName[name] = cmp.Or(byName[name], newHost(s, name))
		s.hosts[l.Address] = byName[name]
		if l.Also.IsValid() {
			byName[name].also = append(byName[name].also, l.Also.Unmap())
		}
	}
	for _, h := range byName {
		h.refresh()
	}
	return s
}

// Close ends the look-ups. No Follow or dial may be running.
func (s *Set) Close() {
	s.stop()
	s.lookUps.Wait()
}

// Follow implements session.Routes: it calls update with the links, and again whenever they
// change. Only one call may run at a time.
func (s *Set) Follow(ctx context.Context, update func([]session.Route)) {
	if s.options.Tunnel != nil {
		update = s.withTunnel(update)
	}
	if s.options.AllInterfaces {
		s.followInterfaces(ctx, update)
		return
	}
	var routes []session.Route
	for _, l := range s.options.Links {
		routes = append(routes, s.route(l))
	}
	update(routes)
}

func (s *Set) route(l Link) session.Route {
	l.Name = l.label()
	return session.Route{
		Spec: l.Spec, NewLease: s.leases(l),
		NewDialer: func(a session.Attempt) lane.Dialer { return s.newDialer(l, a) },
		Keep:      func(d lane.Dialer, conn lane.Reusable) { s.options.Pool.put(d.(*dialer), conn) },
	}
}

func (s *Set) newDialer(l Link, a session.Attempt) *dialer {
	if pool := s.options.Pool; pool != nil {
		if kept := pool.take(s, l); kept != nil {
			return kept
		}
	}
	return &dialer{set: s, link: l, attempt: a}
}

// leases returns the Route.NewLease of a link. A tunnel that passes the same link shares its account.
func (s *Set) leases(l Link) func() session.Lease {
	if l.Cap == 0 {
		return nil
	}
	return func() session.Lease { return s.options.Caps.Lease(l.Limit()) }
}
