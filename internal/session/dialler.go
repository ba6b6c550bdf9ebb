package session

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
)

const maxAttempts = 3

// A dialler opens the sockets and lanes of one link, as package link decides.
// Its fields belong to its goroutine.
type dialler struct {
	session *Session
	link    *Link
	results chan dialResult

	current    *socket   // the socket that the link's lanes use
	previous   *socket   // the last one on QUIC before that, which stays open between attempts on it
	attempts   []*socket // sockets that race to replace the current one, oldest first
	generation int64
	turn       int // which of the name's addresses comes next
}

type dialResult struct {
	socket *socket
	lane   lane.Lane
	err    error
}

func (d *dialler) run(ctx context.Context) {
	defer func() {
		d.dropAttempts(func(*socket) bool { return true })
		d.handOver()
		d.current.drop()
		d.previous.drop()
	}()
	for {
		d.step(ctx)
		select {
		case <-ctx.Done():
			return
		case <-d.link.wakeDialler:
		case result := <-d.results:
			d.takeResult(result)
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
	var listenerKnown bool
	d.session.locked(func(now time.Time) {
		if d.session.lifecycle.told { // No lane is needed any more, and a new one would displace one that is released.
			return
		}
		action, missing = d.link.health.Redial(now, attempts), d.link.health.MissingLanes(now)
		listenerKnown = d.session.lifecycle.greeted
	})
	switch action {
	case link.Keep:
		d.dropAttempts(func(*socket) bool { return true })
		if d.current != nil {
			d.turn = d.current.turn
			d.dial(d.current, missing-d.current.pending)
		}
	case link.AwaitHandshake:
		d.dropAttempts(func(s *socket) bool { return s.AnsweredAt().IsZero() })
	case link.TryAfresh:
		d.dropAttempts(func(*socket) bool { return true })
		fallthrough
	case link.Try:
		d.attempt(ctx, d.newSocket(Attempt{d.turn, listenerKnown, d.link.route.Spec.Only}))
		d.turn++
	case link.TryQUIC:
		d.attempt(ctx, d.newSocket(Attempt{d.turn, listenerKnown, event.QUIC}))
	case link.TryPrevious:
		d.attemptPrevious(ctx)
	case link.TryTCP, link.TryTCPAndPrevious:
		d.session.config.Log.Info("QUIC connects and then falls silent; trying TCP", "link", d.link.route.Spec.Name)
		d.dropAttempts(func(*socket) bool { return true })
		d.attempt(ctx, d.newSocket(Attempt{d.current.turn, listenerKnown, event.TCP}))
		if action == link.TryTCPAndPrevious {
			d.attemptPrevious(ctx)
		}
	}
}

func (d *dialler) attemptPrevious(ctx context.Context) {
	if d.previous != nil && !slices.Contains(d.attempts, d.previous) {
		d.attempt(ctx, d.previous)
	}
}

func (d *dialler) newSocket(a Attempt) *socket {
	return &socket{Dialer: d.link.route.NewDialer(a), turn: a.Turn}
}

// attempt enters a socket in the race to replace the current one.
func (d *dialler) attempt(ctx context.Context, s *socket) {
	if len(d.attempts) == maxAttempts {
		// The oldest is left to run, in case the round trip is very long.
		second := d.attempts[1]
		d.dropAttempts(func(s *socket) bool { return s == second })
	}
	s.began = time.Now()
	s.ctx, s.cancel = context.WithCancel(ctx)
	d.attempts = append(d.attempts, s)
	d.dial(s, 1)
}

func (d *dialler) dial(s *socket, lanes int) {
	for range lanes {
		s.pending++
		s.dials.Go(func() {
			began := time.Now()
			conn, err := s.Dial(s.ctx)
			if errors.Is(err, lane.ErrNoAnswer) {
				d.session.locked(func(now time.Time) { d.link.health.Unanswered(s.FailedDialBytes(now.Sub(began)), err) })
			}
			if err != nil && s.ctx.Err() != nil {
				return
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

func (d *dialler) takeResult(r dialResult) {
	r.socket.pending--
	switch {
	case r.socket == d.current && r.err != nil:
		d.session.locked(d.link.health.LaneFailed)
	case r.socket == d.current:
		d.session.attach(r.lane, d.link, d.generation, nil)
	case r.err != nil:
		d.dropAttempts(func(s *socket) bool { return s == r.socket })
		d.session.locked(func(now time.Time) { d.session.attemptFailedLocked(now, d.link, r.err) })
	case !d.shouldReplace(r.lane):
		r.lane.Close(lane.Retired)
		d.session.config.Log.Info("keeping the old socket", "link", d.link.route.Spec.Name)
	default:
		r.socket.stream = lane.IsStream(r.lane.Handshake().Protocol)
		d.changeTo(r.socket)
		d.session.locked(func(now time.Time) { d.link.health.AttemptEnded(now, nil) })
		d.session.attach(r.lane, d.link, d.generation, nil)
	}
}

// changeTo begins a generation on the socket of an attempt, and ends the other attempts.
func (d *dialler) changeTo(winner *socket) {
	d.attempts = slices.DeleteFunc(d.attempts, func(s *socket) bool { return s == winner })
	d.dropAttempts(func(*socket) bool { return true })
	if d.previous == winner {
		d.previous = nil
	}
	if d.current != nil && d.current.stream {
		d.current.drop()
	} else {
		d.previous.drop()
		d.current.cancelDials()
		d.previous = d.current
	}
	d.current, d.turn = winner, winner.turn
	d.generation++
}

func (s *Session) attemptFailedLocked(now time.Time, l *Link, err error) {
	l.health.AttemptEnded(now, err)
	s.ticker.tickSoon()
	s.config.Log.Info("dial failed", "link", l.View().Name, "reason", err)
	if errors.Is(err, lane.ErrLocal) {
		s.warnOfLinkLocked(l, err)
	}
}

func (d *dialler) shouldReplace(conn lane.Lane) (ok bool) {
	d.session.locked(func(now time.Time) { ok = d.link.health.ShouldReplaceLanes(now, conn.Handshake()) })
	return ok
}

func (d *dialler) dropAttempts(which func(*socket) bool) {
	d.attempts = slices.DeleteFunc(d.attempts, func(s *socket) bool {
		dropped := which(s)
		if dropped && s == d.previous {
			s.cancelDials()
		} else if dropped {
			s.drop()
		}
		return dropped
	})
}
