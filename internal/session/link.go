package session

import (
	"cmp"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/workers"
)

const features = framing.FeatureWideWindow | framing.FeatureLateLinks | framing.FeatureQueue |
	framing.FeatureOmissions | framing.FeatureSavings | framing.FeatureWait

// A Link is a network path with the lanes that are open on it.
type Link struct {
	index         int
	health        *link.Link
	ticker        *ticker
	lanes         []*Lane
	freshest      *Lane
	readings      []link.Reading
	route         *Route        // nil at a listener
	wakeDialler   chan struct{} // wakes the link's dialler, if it has one
	wakeLease     chan struct{} // has its lease renewed, if it has one
	warned        bool
	eventProtocol event.Protocol // in the last event
	eventRoute    event.Route    // likewise

	// These are a dialler's.
	released   lane.Reusable // the connection that is kept for the next session
	releasedIn int64         // its generation
	pulses     int64         // of an idle call
	pulsedAt   time.Time
}

// View returns what is known of the link.
func (l *Link) View() link.View { return l.health.View() }

// Freshest returns the lane that was last seen to work, or nil if none is open.
func (l *Link) Freshest() *Lane { return l.freshest }

// SetUse records what the sender does with the link.
func (l *Link) SetUse(u link.Use) { l.health.SetUse(u) }

// addLinkLocked appends a link to the table.
func (s *Session) addLinkLocked() *Link {
	l := &Link{index: len(s.links), health: s.table.Add(), ticker: s.ticker, wakeDialler: make(chan struct{}, 1), wakeLease: make(chan struct{}, 1)}
	s.links = append(s.links, l)
	return l
}

func (l *Link) measureLocked(now time.Time, sending bool) {
	l.readings = l.readings[:0]
	for _, open := range l.lanes {
		r := open.readStatsLocked()
		if sending && r.After.Acknowledged(r.Before) {
			l.freshest = open
			open.setHorizon(now.Add(-r.After.Latest))
		}
		l.readings = append(l.readings, r)
	}
	l.health.Measure(now, l.readings)
}

// updateStateLocked sets a link's state, and wakes its dialler if there is work for it.
func (s *Session) updateStateLocked(now time.Time, l *Link) {
	if l.health.TooLate() {
		l.health.SetReason(link.ErrTooLate)
		s.warnOfLinkLocked(l, link.ErrTooLate)
	}
	state, view := l.health.NextState(now), l.View()
	if !s.lifecycle.over() && (l.health.SetState(state) || view.Protocol != l.eventProtocol || view.Route != l.eventRoute) {
		l.eventProtocol, l.eventRoute = view.Protocol, view.Route
		s.queueLinkEventLocked(now, l)
	}
	if l.health.NeedsDialling(now) {
		workers.Signal(l.wakeDialler)
	}
	if l.health.NeedsAllowance() {
		workers.Signal(l.wakeLease)
	}
}

// attach adds a lane to a link, and closes the link's lanes of earlier generations. greeting is the
// other end's, or nil if that has yet to be read. If the session does not take the lane, attach
// closes it.
func (s *Session) attach(conn lane.Lane, l *Link, generation int64, greeting *framing.Hello) {
	var refusal lane.CloseReason
	s.locked(func(now time.Time) {
		switch current := l.health.Generation(); {
		case s.lifecycle.state == closed:
			refusal = closeReason(s.lifecycle.outcome)
		// Lanes that are being retired count too, so allow for them.
		case generation < current, generation == current && len(l.lanes) >= 2*framing.MaxLanes:
			refusal = lane.Retired
		case generation > current:
			s.dropLanesLocked(l, lane.Retired)
			fallthrough
		default:
			s.openLaneLocked(now, newLane(conn, l), generation, greeting)
		}
	})
	if refusal != (lane.CloseReason{}) {
		conn.Close(refusal)
	}
}

func (s *Session) openLaneLocked(now time.Time, open *Lane, generation int64, greeting *framing.Hello) {
	l := open.link
	if len(l.lanes) == 0 {
		handshake := open.conn.Handshake()
		if greeting != nil {
			// The dialler's estimate is the better one, because it sees when the first answer
			// comes.
			handshake.Rate = cmp.Or(greeting.Bandwidth, handshake.Rate)
		}
		l.health.Restart(now, generation, handshake)
		l.freshest = open
		s.config.Log.Info("connected", "link", l.View().Name, "peer", handshake.Peer, "protocol", string(handshake.Protocol), "generation", generation, "rtt", handshake.RTT.Round(time.Microsecond))
	}
	if open.congestionControl = open.conn.Handshake().CongestionControl; open.congestionControl != "" && s.config.Sending {
		s.config.Log.Info("sending by TCP", "link", l.View().Name, "congestion", open.congestionControl)
	}
	l.lanes = append(l.lanes, open)
	l.health.AddLane(now, open.readStatsLocked().After)

	hello := l.health.Hello()
	hello.Features = features | s.config.pulseFeature() | s.config.reuseFeature()
	hello.Transfer, hello.Listener, hello.Sending, hello.Stays = s.id, s.listenerID, s.config.Sending, s.config.Stays
	open.announced, hello.Stream, hello.Crowded = hello.Links, s.config.Stream, s.config.isCrowded()
	s.role.Greet(hello)
	open.offersFeed, open.latency = hello.Features&framing.FeatureFeed != 0, feed.Micros(hello.Latency)
	open.Post(hello)
	if greeting != nil {
		if err := s.takeGreetingLocked(now, open, greeting); err != nil {
			s.finishLocked(err)
		}
	}
	if s.lifecycle.state == announcing {
		open.Post(resultOf(s.lifecycle.outcome))
	}
	s.updateStateLocked(now, l)
	s.role.Attached(now, open, l.View())
	s.laneWork.Go(func() { s.writeLane(open) })
	s.laneWork.Go(func() { s.readLane(open, greeting == nil) })
}

func (s *Session) takeGreetingLocked(now time.Time, l *Lane, h *framing.Hello) error {
	s.lifecycle.heardAt, s.lifecycle.greeted = now, true
	l.link.health.Greeted()
	l.link.health.SetCrowded(h.Crowded || s.config.isCrowded())
	l.greeted.Store(true)
	l.reusable = h.Features&s.config.reuseFeature() != 0
	s.noteContactLocked()
	err := s.role.Greeted(h)
	if err == nil {
		s.startFeedLocked(l, h)
		s.agreeOnPulsesLocked(l, h)
	} else if !lane.IsProtocolError(err) {
		// The role will not work with this peer. The lane stays, to carry the result.
		s.finishLocked(err)
		return nil
	}
	return err
}

func (s *Session) dropUselessLanesLocked(l *Link) {
	if l.health.Overdrawn() && !s.lifecycle.over() {
		s.dropLanesLocked(l, lane.Capped)
	}
	for i := len(l.lanes) - 1; i >= 0; i-- {
		if l.health.LaneLost(l.lanes[i].unansweredSince) {
			// The lane's symbols have long been overdue and were sent again, so nothing is lost.
			s.detachLocked(l.lanes[i], lane.Retired, true)
		}
	}
}

func (s *Session) dropLanesLocked(l *Link, why lane.CloseReason) {
	for len(l.lanes) > 0 {
		s.detachLocked(l.lanes[len(l.lanes)-1], why, false)
	}
}

// detachLocked closes a lane, unless it is closed already. clean is as in Role.Detached.
func (s *Session) detachLocked(open *Lane, why lane.CloseReason, clean bool) {
	if open.detached {
		return
	}
	l := open.link
	open.detached = true
	workers.Signal(open.wake)
	l.lanes = slices.DeleteFunc(l.lanes, func(other *Lane) bool { return other == open })
	l.health.RemoveLane(open.readStatsLocked())
	if len(l.lanes) == 0 {
		l.freshest = nil
	} else if l.freshest == open {
		l.freshest = l.lanes[0]
	}
	s.role.Detached(open, clean)
	if !s.releaseLocked(open) {
		s.laneWork.Go(func() { open.conn.Close(why) })
	}
}
