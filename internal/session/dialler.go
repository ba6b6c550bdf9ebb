package session

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
)

const maxAttempts = 3

// A dialler opens the sockets and lanes of one link, as package link decides.
// Its fields belong to its goroutine.
type dialler struct {
	session *Session
	link    *Link
	route   Route
	results chan dialResult

	current    *socket   // that the link's lanes use
	attempts   []*socket // that race to replace it, oldest first
	generation int64
	turn       int // which of the name's addresses comes next
}

// A socket is a Dialer and the dials that run on it.
type socket struct {
	lane.Dialer
	turn    int
	began   time.Time
	ctx     context.Context
	cancel  context.CancelFunc
	dials   sync.WaitGroup
	pending int
}

type dialResult struct {
	socket *socket
	lane   lane.Lane
	err    error
}

func (d *dialler) run(ctx context.Context) {
	defer func() {
		d.dropAttempts(func(*socket) bool { return true })
		d.current.drop()
	}()
	for {
		d.step(ctx)
		select {
		case <-ctx.Done():
			return
		case <-d.link.nudge:
		case result := <-d.results:
			d.take(result)
		}
	}
}

func (d *dialler) step(ctx context.Context) {
	var attempts []link.Attempt
	for _, s := range d.attempts {
		attempts = append(attempts, link.Attempt{Began: s.began, AnsweredAt: s.AnsweredAt(), OtherAddress: s.HasOtherAddress()})
	}
	var action link.Action
	var missing int
	d.session.locked(func(now time.Time) {
		action, missing = d.link.health.Redial(now, attempts), d.link.health.MissingLanes(now)
	})
	switch action {
	case link.Keep:
		d.dropAttempts(func(*socket) bool { return true })
		if d.current != nil {
			d.dial(d.current, missing-d.current.pending)
		}
	case link.AwaitHandshake:
		d.dropAttempts(func(s *socket) bool { return s.AnsweredAt().IsZero() })
	case link.Try:
		d.dial(d.newAttempt(ctx), 1)
	}
}

func (d *dialler) newAttempt(ctx context.Context) *socket {
	if len(d.attempts) == maxAttempts {
		// The oldest is left to run, in case the round trip is very long.
		second := d.attempts[1]
		d.dropAttempts(func(s *socket) bool { return s == second })
	}
	s := &socket{Dialer: d.route.NewDialer(d.turn), turn: d.turn, began: time.Now()}
	s.ctx, s.cancel = context.WithCancel(ctx)
	d.attempts = append(d.attempts, s)
	d.turn++
	return s
}

func (d *dialler) dial(s *socket, lanes int) {
	for range lanes {
		s.pending++
		s.dials.Go(func() {
			began := time.Now()
			conn, err := s.Dial(s.ctx)
			if errors.Is(err, lane.ErrNoAnswer) || errors.Is(err, context.Canceled) {
				d.session.locked(func(now time.Time) { d.link.health.AddFailedDial(s.FailedDialBytes(now.Sub(began))) })
			}
			select {
			case d.results <- dialResult{s, conn, err}:
			case <-s.ctx.Done():
				if err == nil {
					conn.Close(lane.Retired)
				}
			}
		})
	}
}

func (d *dialler) take(r dialResult) {
	r.socket.pending--
	switch {
	case r.socket == d.current && r.err != nil:
		d.session.locked(d.link.health.LaneFailed)
	case r.socket == d.current:
		d.session.attach(r.lane, d.link, d.generation, nil)
	case r.err != nil:
		d.dropAttempts(func(s *socket) bool { return s == r.socket })
		d.session.locked(func(time.Time) { d.link.health.AttemptEnded(r.err) })
	case d.recovered():
		r.lane.Close(lane.Retired)
	default:
		defer d.current.drop()
		d.attempts = slices.DeleteFunc(d.attempts, func(s *socket) bool { return s == r.socket })
		d.current, d.turn = r.socket, r.socket.turn
		d.generation++
		d.session.locked(func(time.Time) { d.link.health.AttemptEnded(nil) })
		d.session.attach(r.lane, d.link, d.generation, nil)
	}
}

// recovered reports whether the link's own lanes work again. They know the link,
// so they are better than new ones.
func (d *dialler) recovered() (ok bool) {
	d.session.locked(func(now time.Time) { ok = d.link.health.Works(now) })
	return ok
}

func (d *dialler) dropAttempts(which func(*socket) bool) {
	d.attempts = slices.DeleteFunc(d.attempts, func(s *socket) bool {
		dropped := which(s)
		if dropped {
			s.drop()
		}
		return dropped
	})
}

func (s *socket) drop() {
	if s != nil {
		s.cancel()
		s.dials.Wait()
		s.Close()
	}
}
