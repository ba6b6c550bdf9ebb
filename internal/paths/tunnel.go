package paths

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/stream"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errTunnelUsed = fault.WithRemedy(errors.New("the ssh connection does not work any longer"), "it is needed only where no other link works")

// withTunnel returns an update that adds the tunnel's route after the first ones that
// it is given, and keeps it in that place.
func (s *Set) withTunnel(update func([]session.Route)) func([]session.Route) {
	at := -1
	var route session.Route
	return func(routes []session.Route) {
		routes = routes[:min(len(routes), framing.MaxLinks-1)]
		if at < 0 {
			twin := s.tunnelTwin()
			spec := link.Spec{Name: string(event.SSH), MaxLanes: 1, Rate: twin.Rate, Cap: twin.Cap, Backup: twin.Backup}
			at, route = len(routes), session.Route{Spec: spec, NewLease: s.leases(twin), NewDialer: func(session.Attempt) lane.Dialer { return &s.tunnel }}
		}
		update(slices.Insert(routes, at, route))
	}
}

// tunnelTwin returns the link whose limits hold for the tunnel, or the zero Link. That is
// the one whose way the tunnel is likely to take, which is that of the best route.
func (s *Set) tunnelTwin() Link {
	links := s.options.Links
	if len(links) == 0 {
		return Link{}
	}
	var source netip.Addr
	for _, target := range append(s.hosts[links[0].Address].known(), anywhere4, anywhere6) {
		if !source.IsValid() {
			source = s.machine.SourceToward(target)
		}
	}
	interfaces, _ := s.machine.Interfaces() // without a list, the way is unknown
	way := slices.IndexFunc(interfaces, func(i Interface) bool { return i.has(source) })
	twin := slices.IndexFunc(links, func(l Link) bool { return way < 0 || interfaces[way].carries(l) })
	if twin < 0 {
		twin = slices.IndexFunc(links, func(l Link) bool { return !l.pinned() })
	}
	switch {
	case twin < 0:
		return Link{}
	case s.options.AllInterfaces && way >= 0 && !links[twin].pinned():
		return s.finder.through(links[twin], interfaces[way])
	}
	return links[twin]
}

// A tunnel is the lane.Dialer of a connection that is open already, and has one lane.
type tunnel struct {
	set     *Set
	used    atomic.Bool
	dialled chan struct{} // closed when the one handshake is over
}

func (t *tunnel) Dial(ctx context.Context) (lane.Lane, error) {
	if t.used.Swap(true) {
		select {
		case <-t.dialled:
		case <-ctx.Done():
		}
		return nil, errTunnelUsed
	}
	defer close(t.dialled)
	return stream.DialTunnel(ctx, t.set.options.Tunnel, t.set.options.QUIC.TLS)
}

func (*tunnel) AnsweredAt() time.Time               { return time.Time{} }
func (*tunnel) HasOtherAddress() bool               { return false }
func (*tunnel) FailedDialBytes(time.Duration) int64 { return 0 }
func (*tunnel) Close()                              {}
