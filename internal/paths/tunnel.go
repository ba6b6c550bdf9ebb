package paths

import (
	"context"
	"errors"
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

var errTunnelUsed = fault.WithRemedy(errors.New("the ssh connection has ended"), "it is needed only where no other link works")

// withTunnel wraps update so that it adds the tunnel's route. The route goes after those of the
// first call, and keeps that index in later calls.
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

// tunnelTwin returns the link whose limits apply to the tunnel. Unless the options name it, the
// tunnel is taken to follow the best route.
func (s *Set) tunnelTwin() Link {
	o := s.options
	if o.TunnelLimits != nil {
		return *o.TunnelLimits
	} else if len(o.Links) == 0 {
		return Link{}
	}
	return LinkFrom(s.machine, o.Links, o.AllInterfaces, BestSource(s.machine, s.hosts[o.Links[0].Address].known()...))
}

// A tunnel is the lane.Dialer for a connection that is already open. It yields only one lane.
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
