package transport

import (
	"cmp"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link/governor"
)

// An openLane is a lane in a session. It has a reading and a writing goroutine.
type openLane struct {
	*lane.Lane
	link  *link
	stats lane.Stats // as of the last tick
	wake  chan struct{}

	control  []framing.Frame // to write; never more than a plan and one of each other type
	batch    []piece         // symbols to write
	busy     bool            // has a batch, or is writing one
	retiring bool            // ends after what it has been given
	detached bool

	unanswered time.Time // the first write since a packet last came, if any
}

// post queues a frame. A report or a pulse replaces an older one that is still queued.
func (l *openLane) post(frame framing.Frame) {
	if at := slices.IndexFunc(l.control, func(old framing.Frame) bool { return replaces(frame, old) }); at >= 0 {
		l.control[at] = frame
	} else {
		l.control = append(l.control, frame)
	}
	signal(l.wake)
}

func replaces(frame, old framing.Frame) (same bool) {
	switch frame.(type) {
	case *framing.Report:
		_, same = old.(*framing.Report)
	case *framing.Pulse:
		_, same = old.(*framing.Pulse)
	}
	return same
}

// attach adds a lane to a link, whose lanes of earlier generations it replaces.
// greeting is the other end's, if that has been read. If the lane is not taken,
// attach closes it.
func (s *session) attach(conn *lane.Lane, l *link, generation int64, greeting *framing.Hello) {
	s.mu.Lock()
	// Lanes that are being retired count too, so allow for them.
	if s.closed || generation < l.generation || generation == l.generation && len(l.lanes) >= 2*framing.MaxLanes {
		farewell := lane.Retired
		if s.closed {
			farewell = s.farewell()
		}
		s.mu.Unlock()
		conn.Close(farewell)
		return
	}
	defer s.mu.Unlock()
	now := time.Now()
	if generation > l.generation {
		s.dropLanes(l, lane.Retired)
	}
	open := &openLane{Lane: conn, link: l, stats: conn.Stats(), wake: make(chan struct{}, 1)}
	if len(l.lanes) == 0 {
		s.restart(now, l, open, greeting)
		l.generation = generation
	}
	l.lanes, l.alive = append(l.lanes, open), now
	// The handshake is over, so it must not pass for a burst of this moment.
	l.ofClosed.Sent -= open.stats.Sent
	l.ofClosed.Received -= open.stats.Received
	l.timed(open.stats)
	open.post(s.hello(l))
	if greeting != nil {
		if err := s.greet(now, open, greeting); err != nil {
			s.finish(err)
		}
	}
	if s.result != nil {
		open.post(s.result)
	}
	s.judge(now, l)
	s.role.attached(now, open)
	s.laneWork.Go(func() { s.writeLane(open) })
	s.laneWork.Go(func() { s.readLane(open, greeting == nil) })
}

// restart forgets what was measured of a link, for what the handshake of its
// first lane has shown.
func (s *session) restart(now time.Time, l *link, first *openLane, greeting *framing.Hello) {
	l.minRTT, l.status.RTT, l.freshest = 0, first.Handshake.RTT, first
	l.patience, l.greeted = l.nextPatience(), false
	l.dialledAt, l.dialledBytes = now, l.status.Bytes
	l.start = governor.Start{
		RTT: first.Handshake.RTT, Guess: first.Handshake.Rate, Payload: l.payload,
		MaxLanes: l.spec.MaxLanes, Limit: l.spec.Rate, Metered: l.metered(),
	}
	if greeting != nil {
		// A dialler has the better view: it sees when the first answer comes.
		l.start.Guess = cmp.Or(greeting.Bandwidth, l.start.Guess)
	}
	// A sender's governor asks for lanes itself. A receiver does not wait to be told.
	if l.wantLanes = 1; !s.end.sending {
		l.wantLanes = l.start.Lanes()
	}
}

func (s *session) hello(l *link) *framing.Hello {
	h := &framing.Hello{
		Features: framing.FeatureWideWindow,
		Transfer: s.id, Listener: s.listenerID, Sending: s.end.sending,
		Link: l.status.Index, Links: len(s.links), Generation: l.generation,
		Name: l.spec.Name, Backup: l.spec.Backup, Rate: l.spec.Rate, Cap: l.capToOffer(), MaxLanes: l.spec.MaxLanes,
		Bandwidth: l.start.Guess,
	}
	s.role.hello(h)
	return h
}

func (s *session) greet(now time.Time, l *openLane, h *framing.Hello) error {
	s.heard, s.greeted, l.link.worked, l.link.greeted = now, true, true, true
	return s.role.greeted(h)
}

// dropDeafLanes closes lanes that get no answer although their link works: the
// other end has lost them, and QUIC would take its idle timeout to notice.
func (s *session) dropDeafLanes(l *link) {
	for i := len(l.lanes) - 1; i >= 0 && l.status.State == LinkUp; i-- {
		if open := l.lanes[i]; !open.unanswered.IsZero() && l.alive.Sub(open.unanswered) > max(2*l.longSilence(), l.grace()) {
			// What it held has long been overdue, and was sent again.
			s.detach(open, lane.Retired, true)
		}
	}
}

// dropLanes closes all lanes of a link. The lock is held.
func (s *session) dropLanes(l *link, farewell lane.Farewell) {
	for len(l.lanes) > 0 {
		s.detach(l.lanes[len(l.lanes)-1], farewell, false)
	}
}

// detach closes a lane, unless that is done. The lock is held.
func (s *session) detach(open *openLane, farewell lane.Farewell, clean bool) {
	if open.detached {
		return
	}
	l := open.link
	open.detached = true
	signal(open.wake)
	l.lanes = slices.DeleteFunc(l.lanes, func(other *openLane) bool { return other == open })
	l.ofClosed.Add(open.Stats().Counters)
	if l.freshest == open {
		if l.freshest = nil; len(l.lanes) > 0 {
			l.freshest = l.lanes[0]
		}
	}
	s.role.detached(open, clean)
	s.laneWork.Go(func() { open.Close(farewell) })
}
