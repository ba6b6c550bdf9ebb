// Package paths decides where a dialler's links come from and where they lead. It looks names up,
// follows the machine's interfaces, and chooses between QUIC and TCP. It keeps a link that leads
// back to this machine from taking a transfer that is meant for another. For a listener, it picks
// the addresses that are worth dialling, and finds the legs to a relay.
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
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/relay"
	"github.com/udmtransfer/udm/internal/relay/message"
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
	Relay     bool

	position int   // in Options.Links; it tells apart links that are given twice
	copy     int   // tells apart the links that Options.Spread has added, and is 0 for others
	slot     uint8 // numbers the links to one relay
}

// pinned reports whether the link names its own interface or source address.
func (l Link) pinned() bool { return l.Device != "" || l.Bind.IsValid() }

func (l Link) label() string {
	name := cmp.Or(l.Name, l.Address)
	return name[:min(len(name), framing.MaxName)]
}

// id tells the link from all others of its transfer.
func (l Link) id() string { return fmt.Sprintln(l.Address, l.position, l.Device, l.Bind, l.copy) }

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
	// Spread adds links to a relay if the listener there has more legs than this end has links.
	Spread bool
	// Sending says that this end sends, and so which listener to ask a relay for.
	Sending bool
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
	options  Options
	machine  Machine
	hosts    map[string]*host // by the Address of a link; never changed
	ctx      context.Context  // of look-ups
	stop     context.CancelFunc
	lookUps  sync.WaitGroup
	finder   finder // owned by the running call of Follow
	tunnel   tunnel
	id       message.ID // by which a listener at a relay knows the links for one transfer's
	answers  answers
	openedAt time.Time
	// needsNoHint says that a link has been answered, or that suspectNAT has warned.
	needsNoHint *atomic.Bool
}

// Open returns a Set, which the caller must Close.
func Open(machine Machine, o Options) *Set {
	o.Links = slices.Clone(o.Links)
	for i := range o.Links {
		o.Links[i].position = i
	}
	s := &Set{options: o, machine: machine, hosts: make(map[string]*host), finder: finder{given: o.Links, several: o.Several}}
	if s.id, s.openedAt, s.needsNoHint = relay.NewID(), time.Now(), new(atomic.Bool); o.Pool != nil {
		s.needsNoHint = &o.Pool.needsNoHint
	}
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
	s.follow(ctx, pollInterval, func(links []found) {
		var routes []session.Route
		for _, l := range links {
			route := s.route(l.Link)
			route.Found, route.Changes = s.options.AllInterfaces || l.copy > 0, l.changes
			routes = append(routes, route)
		}
		update(routes)
	})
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
