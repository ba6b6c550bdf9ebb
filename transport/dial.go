package transport

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"sync"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
)

// dial runs a transfer as the dialler, with a new session each time the
// listener turns out to have been restarted.
func dial(ctx context.Context, end *station, side side) (Status, error) {
	tlsConfig, err := identity.ClientTLS(end.config.Key.secret, framing.ALPN)
	if err != nil {
		return Status{}, err
	}
	var last *session
	for {
		s := newDiallingSession(end, side)
		if last != nil {
			s.inherit(last)
		}
		// Links are dialled until the other end has the outcome, even if ctx ends.
		dialling, stop := context.WithCancel(context.WithoutCancel(ctx))
		var diallers sync.WaitGroup
		for _, l := range s.links {
			route := lane.Route{
				Address: l.spec.Address, Bind: l.spec.Bind, Device: l.spec.Device,
				TLS: tlsConfig, Receiving: !end.sending, Cramped: end.cramped,
			}
			diallers.Go(func() { newLinkDialler(s, l, route).run(dialling) })
		}
		status, err := s.run(ctx)
		stop()
		diallers.Wait()
		if !errors.Is(err, errStartOver) {
			return status, err
		}
		if err := side.spent(); err != nil {
			return status, err
		}
		last = s
	}
}

func newDiallingSession(end *station, side side) *session {
	s := newSession(end, side, 1, randomID(), len(end.config.Links))
	for i, spec := range end.config.Links {
		spec.Name = cmp.Or(spec.Name, spec.Address[:min(len(spec.Address), framing.MaxName)])
		s.links[i].describe(spec)
	}
	return s
}

func randomID() (id [16]byte) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}
