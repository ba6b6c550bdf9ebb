package transport

import (
	"context"
	"sync"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	tickInterval     = 5 * time.Millisecond
	progressInterval = 100 * time.Millisecond
)

// A session is one transfer between two running processes, over whatever lanes
// exist at the moment. It is the same for a dialler and a listener; its role
// makes it a sender or a receiver.
type session struct {
	end    *station
	role   role
	number int
	id     [16]byte
	start  time.Time
	// makeRoom ends silent sessions of the same listener that hold these names.
	makeRoom func(roots []string)

	laneWork sync.WaitGroup
	ended    chan struct{} // closed once there is an outcome
	parted   chan struct{} // closed once the other end is known to have one too

	// mu guards what follows, and all state of the links, the lanes and the role.
	mu         sync.Mutex
	changed    sync.Cond // the role's workers wait on it
	listenerID [16]byte
	links      []*link
	heard      time.Time // when the last frame came
	greeted    bool      // whether any came
	primaryAt  time.Time // when a link that is no backup was last up
	roots      []string  // top-level names, once known
	committing bool      // the rest needs no link, so nothing times out
	endSent    bool      // a sender has sent the last block, so success may be claimed

	over    bool
	outcome error
	result  *framing.Result // the outcome, while the other end is being told
	closed  bool            // takes no more lanes

	status     Status // but for what snapshot derives
	started    bool
	progressAt time.Time
	events     []Event // emptied at every tick
}

// A role is the sender or the receiver of a session. All methods but run and
// readSymbols are called with the session's lock held.
type role interface {
	// run does the work on files until it is done or fails, or ctx ends.
	// It returns nil only if everything is stored here.
	run(ctx context.Context) error
	// hello adds to this end's greeting; greeted takes the other end's.
	hello(h *framing.Hello)
	greeted(h *framing.Hello) error
	// attached and detached bracket the life of a lane. A lane that is not
	// clean may have lost what was written to it.
	attached(now time.Time, l *openLane)
	detached(l *openLane, clean bool)
	// drained says that a lane has written all that it was given.
	drained(now time.Time, l *openLane)
	handle(now time.Time, l *openLane, frame framing.Frame) error
	readSymbols(l *openLane, run *framing.Symbols) error
	// stalled reports whether a link is quiet for longer than it should be.
	stalled(now time.Time, l *link) bool
	tick(now time.Time)
	openBlocks() []Block
}

func newSession(end *station, side side, number int, id [16]byte, links int) *session {
	now := time.Now()
	s := &session{
		end: end, number: number, id: id, start: now, heard: now,
		primaryAt: now.Add(backupGrace), progressAt: now,
		makeRoom: func([]string) {},
		ended:    make(chan struct{}), parted: make(chan struct{}),
		links: make([]*link, links),
	}
	s.changed.L = &s.mu
	for i := range s.links {
		s.links[i] = newLink(i)
	}
	s.role = side.newRole(s)
	return s
}

// run carries the session to its end, tells the other end, and closes all lanes.
func (s *session) run(ctx context.Context) (Status, error) {
	stopTicking := s.startTicking()
	work, cancel := context.WithCancel(ctx)
	defer cancel()
	done := make(chan error, 1)
	go func() {
		err := s.role.run(work)
		if err == nil || work.Err() == nil {
			s.locked(func() { s.finish(err) })
		}
		done <- err
	}()
	select {
	case <-ctx.Done():
		s.locked(func() { s.finish(interrupted(ctx)) })
	case <-s.ended:
	}
	cancel()
	if err := <-done; err == nil {
		// What is stored stays stored, whatever else happened meanwhile.
		s.locked(func() { s.outcome = nil })
	}
	s.part(ctx)
	stopTicking()
	return s.conclude()
}

func (s *session) startTicking() (stop func()) {
	quit := make(chan struct{})
	var ticking sync.WaitGroup
	ticking.Go(func() {
		ticker := time.NewTicker(tickInterval)
		defer ticker.Stop()
		for {
			select {
			case <-quit:
				return
			case <-ticker.C:
				s.locked(func() { s.tick(time.Now()) })
				s.flushEvents()
			}
		}
	})
	return func() {
		close(quit)
		ticking.Wait()
	}
}

func (s *session) tick(now time.Time) {
	if s.closed {
		return
	}
	for _, l := range s.links {
		l.measure(now, s.end.sending)
		s.judge(now, l)
		s.dropDeafLanes(l)
	}
	if s.over {
		return
	}
	s.role.tick(now)
	if now.Sub(s.progressAt) >= progressInterval {
		s.progress(now)
	}
	if err := s.hopeless(now); err != nil {
		s.finish(err)
	}
}

// hopeless returns the reason to give up, if there is one.
func (s *session) hopeless(now time.Time) error {
	// One link that reaches the wrong process must not end a transfer that the
	// others can carry.
	const otherLinksGrace = 2 * time.Second
	if s.committing {
		return nil
	}
	silence, rejected := now.Sub(s.heard), 0
	for _, l := range s.links {
		if l.rejection == nil {
			continue
		}
		rejected++
		if rejected == len(s.links) || (!s.greeted || l.worked) && silence > min(otherLinksGrace, s.end.config.Timeout) {
			return l.rejection
		}
	}
	if silence <= s.end.config.Timeout {
		return nil
	}
	if !s.greeted {
		return fault.Timeout.Errorf("nothing answered within %v%s; check the address, that the other end is running, and that UDP gets through",
			s.end.config.Timeout, s.links[0].explanation())
	}
	return fault.Timeout.Errorf("no link made progress for %v; %s", s.end.config.Timeout, s.advice())
}

func (s *session) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// waitFor blocks, with the lock held, until ready or the end of the session.
func (s *session) waitFor(ready func() bool) error {
	for !s.over {
		if ready() {
			return nil
		}
		s.changed.Wait()
	}
	return errOver
}
