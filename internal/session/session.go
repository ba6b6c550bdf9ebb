// Package session joins two running processes for one transfer, over whatever lanes exist at the
// moment: it dials or admits lanes, greets, watches the links, and makes sure that both ends finish
// with the same outcome. What the frames mean is up to its Role.
//
// Locks are taken in this order: a Server's, a Session's, its Role's, a Lane's.
package session

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// ErrDelivered is the cause with which the context of a sender's Work ends once
// the receiver has stored everything that is not left out.
var ErrDelivered = errors.New("the receiver has stored everything")

// Config describes one end.
type Config struct {
	Sending bool
	// Payload is about how many bytes there are to send, or -1.
	Payload int64
	// Timeout is the silence that ends a session.
	Timeout time.Duration
	// Endless makes an interruption of the other end count as a restart, which this end waits for.
	Endless bool
	// CloseWithoutAck gives the outcome only by closing the lanes, and waits for no answer.
	CloseWithoutAck bool
	// Transfer is the number that events carry. Emit is called with no lock held.
	Transfer int
	Emit     func(event.Event)
	// Log is written with locks held, so it must never wait.
	Log *slog.Logger
	// Reuse lets connections outlast a session that succeeds. A dialler's routes then need Keep.
	Reuse bool
	// Stays and Stream are as in framing.Hello.
	Stays, Stream bool
	// MaxTransfers is the number of places at a listener that serves, or 0 for DefaultMaxTransfers.
	MaxTransfers int
	// LeastMemory, if set there, returns the bytes without which a caller's transfer cannot go on.
	// A caller waits until the server can keep those for it.
	LeastMemory func(*framing.Hello) int64
	// SharedMemory is what its transfers may borrow beyond that in all, or 0 for memory.DefaultBudget.
	SharedMemory int64
	// Identify, at a listener, finds the sender that has a caller's public key, and fails if the key
	// is revoked. Nil admits every caller as the zero Sender.
	Identify func(identity.PublicKey) (senders.Sender, bool)

	dials, idle  bool                // see idle.go for the second
	keep         func(lane.Reusable) // takes a listener's released connections
	sender, peer string              // for a listener's events
	crowded      *atomic.Bool        // at a listener, as in framing.Hello
}

// actsAsSender reports whether this end sends the pulses, and answers the other end's success.
func (c *Config) actsAsSender() bool {
	if c.idle {
		return c.dials
	}
	return c.Sending
}

func (c *Config) isCrowded() bool { return c.crowded != nil && c.crowded.Load() }

// A Session is one transfer between two running processes.
type Session struct {
	config     Config
	id         [16]byte
	role       Role
	began      time.Time
	ticker     *ticker
	inherited  event.Status    // the last of the session that this one resumes
	peerStream streamKnowledge // at a listener

	// working ends when there is an outcome. dialling ends later, when the other end has the
	// outcome too.
	working, dialling context.Context
	stopWorking       context.CancelCauseFunc
	stopDialling      context.CancelFunc
	answered          chan struct{} // signalled when the state becomes acknowledged
	laneWork          sync.WaitGroup
	diallers          sync.WaitGroup

	// mu guards what follows, with the Links and the session's part of their Lanes.
	mu          sync.Mutex
	lifecycle   lifecycle
	listenerID  [16]byte
	table       *link.Table
	links       []*Link
	events      []event.Event // emptied at every tick
	progressAt  time.Time     // of the last progress event
	progressDue time.Time
	contactAt   time.Time // of the last contact event
	loggedAt    time.Time
	tickedAt    time.Time
	movedAt     time.Time // when the role had first done movedBytes
	movedBytes  int64
}

// New returns a Session with no links, which must be Run. Of ctx it keeps only the values.
func New(ctx context.Context, config Config, id [16]byte, role Role) *Session {
	now := time.Now()
	s := &Session{
		config: config, id: id, role: role, began: now, progressAt: now, loggedAt: now, tickedAt: now, movedAt: now,
		progressDue: now.Add(ProgressInterval),
		ticker:      newTicker(now),
		answered:    make(chan struct{}, 1),
		lifecycle:   lifecycle{timeout: config.Timeout, heardAt: now},
		table:       link.NewTable(now, config.actsAsSender(), config.Payload),
	}
	if config.idle {
		s.table.SetIdle()
		s.ticker.longest = link.IdleTickInterval
	}
	if config.dials && config.Reuse {
		s.table.SetFrugal()
	}
	s.dialling, s.stopDialling = context.WithCancel(context.WithoutCancel(ctx))
	s.working, s.stopWorking = context.WithCancelCause(s.dialling)
	return s
}

// Run carries the session to its end, tells the other end, and closes all lanes.
func (s *Session) Run(ctx context.Context, work Work) (status event.Status, outcome error) {
	stopTicking := s.startTicking()
	interrupt := func() { s.locked(func(time.Time) { s.finishLocked(fault.Interrupted.Wrap(ctx.Err())) }) }
	defer context.AfterFunc(ctx, interrupt)()
	err := work(s.working)
	if ctx.Err() != nil {
		interrupt()
	}
	s.locked(func(time.Time) {
		s.finishLocked(err)
		if Delivered(err) {
			s.lifecycle.outcome = err // what is stored stays stored, whatever else happened meanwhile
		}
	})
	s.shutDown(ctx)
	stopTicking()
	s.stopDialling()
	s.diallers.Wait()
	s.locked(func(now time.Time) {
		for _, l := range s.links {
			l.health.ExplainUnanswered()
		}
		status, outcome = s.statusLocked(now, s.collectLocked(now).Status), s.lifecycle.outcome
		if s.config.idle {
			return
		} else if outcome == nil {
			s.queueEventLocked(now, event.Event{Kind: event.Done})
		} else if Delivered(outcome) {
			s.queueEventLocked(now, event.Event{Kind: event.Partial})
		} else if status.Feed.Datagrams && status.Name != "" && s.config.startsOver(outcome) {
			s.queueFeedPauseLocked(now, outcome)
		}
	})
	s.flushEvents()
	return status, outcome
}

// locked runs f with the lock held, and tells it the time.
func (s *Session) locked(f func(now time.Time)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f(time.Now())
}

func (s *Session) startTicking() (stop func()) {
	quit := make(chan struct{})
	var ticking sync.WaitGroup
	ticking.Go(func() {
		for t, ok := s.ticker.wait(quit); ok; t, ok = s.ticker.wait(quit) {
			s.locked(func(now time.Time) { s.tickLocked(now, t) })
			s.flushEvents()
		}
	})
	return func() {
		close(quit)
		ticking.Wait()
	}
}

func (s *Session) tickLocked(now time.Time, t tick) {
	if s.lifecycle.state == closed {
		return
	}
	s.noticeSleepLocked(now, t.rest)
	received := s.receivedLocked()
	for _, l := range s.links {
		l.health.SetSkipped(int(t.rest.Round(TickInterval) / TickInterval))
		l.measureLocked(now, s.config.actsAsSender())
		s.checkCongestionControlLocked(now, l)
		if l.route != nil && s.config.idle {
			s.keepAliveLocked(now, l)
		} else if l.route != nil && l.health.WatchRate(now) {
			s.config.Log.Info("the rate has fallen; trying another socket", "link", l.View().Name)
		}
		s.updateStateLocked(now, l)
		s.dropUselessLanesLocked(l)
	}
	if t.forPackets && s.receivedLocked() == received {
		s.ticker.tickSoon() // a busy machine may not have handled them yet
	}
	defer s.planTickLocked(now)
	if s.noteContactLocked(); s.lifecycle.over() {
		return
	}
	if err := s.role.Tick(now, s.links); err != nil {
		s.finishLocked(err)
	}
	progress := s.collectLocked(now)
	s.noteMovementLocked(now, progress)
	s.reportProgressLocked(now, progress.Stage)
	if err := s.lifecycle.checkStuck(now, s.table, progress); err != nil {
		s.finishLocked(err)
	}
}

// receivedLocked is the bytes that all links had received at the last measurement.
func (s *Session) receivedLocked() (bytes int64) {
	for _, l := range s.links {
		bytes += l.View().Traffic.Received
	}
	return bytes
}

// planTickLocked asks for the next tick that the links need.
func (s *Session) planTickLocked(now time.Time) {
	next := now.Add(s.ticker.longest)
	for _, l := range s.links {
		if s.config.idle && len(l.lanes) > 0 {
			continue
		}
		next = l.health.NextChange(now, next)
		if len(l.lanes) > 0 && !l.lanes[0].notifies() {
			next = now
		}
	}
	s.ticker.tickBy(next)
}

func (s *Session) peer() string {
	if s.config.Sending {
		return "receiver"
	}
	return "sender"
}
