package session

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
)

// A Route is a link to dial.
type Route struct {
	Spec link.Spec
	// NewDialer takes the link's address number turn, counted round.
	NewDialer func(turn int) lane.Dialer
}

// Dial runs a transfer as the dialler, with a new session each time the listener
// turns out to have been restarted.
func Dial(ctx context.Context, config Config, side Side, routes []Route) (status Status, err error) {
	for began := time.Now(); ; {
		role, work := side.NewRole(nil)
		s := New(ctx, config, randomID(), role)
		s.began, s.inherited = began, status
		s.AddLinks(routes...)
		if status, err = s.Run(ctx, work); !errors.Is(err, errStartOver) {
			return status, err
		}
		if err := side.Restartable(); err != nil {
			return status, err
		}
	}
}

// AddLinks adds links to the table, and keeps them supplied with lanes. It may be
// called while the session runs.
func (s *Session) AddLinks(routes ...Route) {
	s.locked(func(time.Time) {
		if s.life.state == closed {
			return
		}
		for _, route := range routes {
			l := s.addLink()
			l.health.Describe(route.Spec)
			if l.index < len(s.inherited.Links) {
				l.health.Inherit(s.inherited.Links[l.index])
			}
			d := &dialler{session: s, link: l, route: route, results: make(chan dialResult)}
			s.diallers.Go(func() { d.run(s.dialling) })
		}
	})
}

func randomID() (id [16]byte) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}
