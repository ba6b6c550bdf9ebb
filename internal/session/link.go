package session

import (
	"cmp"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
)

const features = framing.FeatureWideWindow | framing.FeatureLateLinks | framing.FeatureQueue |
	framing.FeatureOmissions | framing.FeatureSavings

// A Link is a network path with the lanes that are open on it.
type Link struct {
	index     int
	health    *link.Link
	lanes     []*Lane
	freshest  *Lane
	readings  []link.Reading
	route     *Route        // nil at a listener
	nudge     chan struct{} // wakes the link's dialler, if it has one
	runsShort chan struct{} // has its lease renewed, if it has one
	warned    bool
	noted     event.Protocol // in the last event
}

// View returns what is known of the link.
func (l *Link) View() link.View { return l.health.View() }

// Freshest is the lane last seen to work, or nil if none is open.
func (l *Link) Freshest() *Lane { return l.freshest }

// Used takes a sender's account of the link.
func (l *Link) Used(u link.Use) { l.health.Used(u) }

// addLink makes the table one longer. The lock is held, as for all in this file
// but attach.
func (s *Session) addLink() *Link {
	l := &Link{index: len(s.links), health: s.table.Add(), nudge: make(chan struct{}, 1), runsShort: make(chan struct{}, 1)}
	s.links = append(s.links, l)
	return l
}

func (l *Link) measure(now time.Time, sending bool) {
	l.readings = l.readings[:0]
	for _, open := range l.lanes {
		r := open.read()
		if sending && r.After.Acknowledged(r.Before) {
			l.freshest = open
		}
		l.readings = append(l.readings, r)
	}
	l.health.Measure(now, l.readings)
}

// judge sets a link's state, and wakes its dialler if there is work for it.
func (s *Session) judge(now time.Time, l *Link) {
	if l.health.TooLate() {
		l.health.Explain(link.ErrTooLate)
		s.warnOfLink(l, link.ErrTooLate)
	}
	state, protocol := l.health.Judge(now), l.View().Protocol
	if !s.life.over() && (l.health.Enter(state) || protocol != l.noted) {
		l.noted = protocol
		s.noteLink(now, l)
	}
	if l.health.NeedsDialling(now) {
		signal(l.nudge)
	}
	if l.health.NeedsAllowance() {
		signal(l.runsShort)
	}
}

// attach adds a lane to a link, whose lanes of earlier generations it replaces.
// greeting is the other end's, if that has been read. If the lane is not taken,
// attach closes it.
func (s *Session) attach(conn lane.Lane, l *Link, generation int64, greeting *framing.Hello) {
	var refusal lane.CloseReason
	s.locked(func(now time.Time) {
		switch current := l.health.Generation(); {
		case s.life.state == closed:
			refusal = farewell(s.life.outcome)
		// Lanes that are being retired count too, so allow for them.
		case generation < current, generation == current && len(l.lanes) >= 2*framing.MaxLanes:
			refusal = lane.Retired
		case generation > current:
			s.dropLanes(l, lane.Retired)
			fallthrough
		default:
			s.open(now, newLane(conn, l), generation, greeting)
		}
	})
	if refusal != (lane.CloseReason{}) {
		conn.Close(refusal)
	}
}

func (s *Session) open(now time.Time, open *Lane, generation int64, greeting *framing.Hello) {
	l := open.link
	if len(l.lanes) == 0 {
		handshake := open.conn.Handshake()
		if greeting != nil {
			// A dialler has the better view: it sees when the first answer comes.
			handshake.Rate = cmp.Or(greeting.Bandwidth, handshake.Rate)
		}
		l.health.Restart(now, generation, handshake)
		l.freshest = open
		s.config.Log.Info("connected", "link", l.View().Name, "peer", handshake.Peer, "protocol", string(handshake.Protocol), "generation", generation, "rtt", handshake.RTT.Round(time.Microsecond))
	}
	l.lanes = append(l.lanes, open)
	l.health.AddLane(now, open.read().After)

	hello := l.health.Hello()
	hello.Features, hello.Transfer, hello.Listener, hello.Sending = features, s.id, s.listenerID, s.config.Sending
	open.announced = hello.Links
	s.role.Greet(hello)
	open.Post(hello)
	if greeting != nil {
		if err := s.greeted(now, l, greeting); err != nil {
			s.finish(err)
		}
	}
	if s.life.state == parting {
		open.Post(resultOf(s.life.outcome))
	}
	s.judge(now, l)
	s.role.Attached(now, open, l.View())
	s.laneWork.Go(func() { s.writeLane(open) })
	s.laneWork.Go(func() { s.readLane(open, greeting == nil) })
}

func (s *Session) greeted(now time.Time, l *Link, h *framing.Hello) error {
	s.life.heardAt, s.life.greeted = now, true
	l.health.Greeted()
	return s.role.Greeted(h)
}

func (s *Session) dropUselessLanes(l *Link) {
	if l.health.Overdrawn() && !s.life.over() {
		s.dropLanes(l, lane.Capped)
	}
	for i := len(l.lanes) - 1; i >= 0; i-- {
		if l.health.LaneLost(l.lanes[i].unansweredSince) {
			// What it held has long been overdue, and was sent again.
			s.detach(l.lanes[i], lane.Retired, true)
		}
	}
}

func (s *Session) dropLanes(l *Link, why lane.CloseReason) {
	for len(l.lanes) > 0 {
		s.detach(l.lanes[len(l.lanes)-1], why, false)
	}
}

// detach closes a lane, unless that is done.
func (s *Session) detach(open *Lane, why lane.CloseReason, clean bool) {
	if open.detached {
		return
	}
	l := open.link
	open.detached = true
	signal(open.wake)
	l.lanes = slices.DeleteFunc(l.lanes, func(other *Lane) bool { return other == open })
	l.health.RemoveLane(open.read())
	if len(l.lanes) == 0 {
		l.freshest = nil
	} else if l.freshest == open {
		l.freshest = l.lanes[0]
	}
	s.role.Detached(open, clean)
	s.laneWork.Go(func() { open.conn.Close(why) })
}
