package session

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
)

// A Route is a link to dial.
type Route struct {
	Spec link.Spec
	// Found says that the user did not give the link, and learns of it by an event.
	Found bool
	// Changes counts how often the link's interface has changed.
	Changes   int
	NewDialer func(Attempt) lane.Dialer
	// NewLease is set if the link has a cap.
	NewLease func() Lease
	// Keep takes over a released connection, and the Dialer that opened it; see Config.Reuse.
	Keep func(lane.Dialer, lane.Reusable)
}

// An Attempt says how a link is to be dialled afresh.
type Attempt struct {
	// Turn selects one of the host's addresses, modulo their number.
	Turn int
	// ListenerKnown says that the transfer's listener has greeted. Until then, a Dial may fail with
	// lane.ErrLocal.
	ListenerKnown bool
	// Only is the one protocol to use, if any.
	Only event.Protocol
}

// Routes is where a dialler's links come from. It calls update with all of them, and
// may do so again until ctx ends. The list only grows, and keeps its order.
type Routes func(ctx context.Context, update func([]Route))

// Dial runs a transfer as the dialler, with a new session each time the listener
// turns out to have been restarted. If the links have been dialled before, their
// totals go on from the last Status.
func Dial(ctx context.Context, config Config, side Side, routes Routes, last event.Status) (status event.Status, err error) {
	status = last
	for began := time.Now(); ; {
		if status, err = dialSession(ctx, config, side, routes, began, status); !config.startsOver(err) {
			return status, err
		}
		if err := side.Restartable(); err != nil {
			return status, err
		}
	}
}

// DialOnce runs a single session as the dialler. A restart of the listener is then a failure.
func DialOnce(ctx context.Context, config Config, side Side, routes Routes) (event.Status, error) {
	return dialSession(ctx, config, side, routes, time.Now(), event.Status{})
}

func dialSession(ctx context.Context, config Config, side Side, routes Routes, began time.Time, last event.Status) (event.Status, error) {
	config.dials = true
	role, work := side.NewRole(Call{})
	s := New(ctx, config, randomID(), role)
	s.began, s.inherited = began, last
	s.diallers.Go(func() { routes(s.dialling, s.SetRoutes) })
	return s.Run(ctx, work)
}

// SetRoutes adds the links that the table lacks, and keeps them supplied with lanes.
// It may be called while the session runs.
func (s *Session) SetRoutes(routes []Route) {
	s.locked(func(now time.Time) {
		for i, route := range routes {
			if i == len(s.links) && s.lifecycle.state != closed {
				s.addRouteLocked(now, route)
			} else if i < len(s.links) && s.links[i].route.Changes != route.Changes {
				s.links[i].route.Changes = route.Changes
				s.links[i].health.NetworkChanged()
			}
		}
	})
}

func (s *Session) addRouteLocked(now time.Time, route Route) {
	l := s.addLinkLocked()
	l.route = &route
	l.health.Describe(route.Spec)
	if l.index < len(s.inherited.Links) {
		l.health.Inherit(s.inherited.Links[l.index])
	}
	if route.Found {
		s.queueEventLocked(now, event.Event{Kind: event.LinkChanged, Link: l.View().LinkStatus})
	}
	d := &dialler{session: s, link: l, results: make(chan dialResult)}
	if route.NewLease != nil {
		s.diallers.Go(func() { d.runLeased(s.dialling, route.NewLease()) })
	} else {
		s.diallers.Go(func() { d.run(s.dialling) })
	}
}

func randomID() (id [16]byte) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}
