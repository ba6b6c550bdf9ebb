package session

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A peer that was killed and started again looks like a second one. So a newcomer
// that finds no room waits for EvictionWait, and takes the place of a session that
// has been silent for abandonedAfter.
const (
	abandonedAfter = 6 * link.PulseInterval
	EvictionWait   = abandonedAfter + time.Second
)

// Admit takes over a lane that has greeted.
func (v *Server) Admit(conn lane.Lane, hello *framing.Hello) {
	const pollInterval = 20 * time.Millisecond
	for deadline := time.Now().Add(EvictionWait); ; time.Sleep(pollInterval) {
		s, why, wait := v.place(hello, conn.Handshake())
		if s != nil {
			s.Admit(conn, hello)
			return
		}
		if !wait || time.Now().After(deadline) {
			v.config.Log.Info("turned a caller away", "from", conn.Handshake().Peer, "why", describe(why))
			conn.Close(why)
			return
		}
	}
}

// place finds or starts the session of a lane. If there is none to be had, it returns the reason to
// close the lane with, and whether waiting might help.
func (v *Server) place(hello *framing.Hello, handshake lane.Handshake) (s *Session, why lane.CloseReason, wait bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	c, admitted := v.identify(handshake)
	id, idle, group := sessionID{c.sender.Name, hello.Transfer}, hello.Features&framing.FeatureIdle != 0, v.sessions
	if idle {
		group = v.idleCalls
	}
	past, remembered := v.recallLocked(id)
	switch current, found := group[id]; {
	case !admitted: // Its next handshake will say that the key does not match.
		return nil, lane.Retired, false
	case hello.Listener != [16]byte{} && hello.Listener != v.id:
		return nil, lane.Unknown, false
	case hello.Sending == v.config.Sending:
		return nil, refusal("both ends want to send, or both to receive; run udmsend at one end and udmrecv at the other"), false
	case found && hello.Links != current.links && hello.Features&framing.FeatureLateLinks == 0:
		return nil, closeReason(fault.Protocol.Errorf("the number of links changed during the transfer")), false
	case found:
		return current.session, why, false
	case remembered:
		return nil, past, false
	case hello.Listener == v.id:
		return nil, lane.Unknown, false
	case v.last != nil && v.last.err != nil && v.side.Restartable() != nil:
		return nil, lane.Ended(*resultOf(v.last.err)), false
	case v.ctx.Err() != nil && (v.config.Endless || idle): // The caller should wait for this end's restart.
		return nil, lane.Retired, false
	case v.ctx.Err() != nil:
		return nil, refusal("it is stopping, and accepts no more transfers; start it again"), false
	case v.checkKind(hello) != nil:
		return nil, closeReason(v.checkKind(hello)), false
	case idle:
		s, why = v.placeIdleCallLocked(c, hello)
		return s, why, false
	case v.serve:
		return v.placeInQueueLocked(c, hello)
	case len(v.sessions) == 0:
		return v.startSessionLocked(c, hello), why, false
	}
	for _, only := range v.sessions {
		if only.session.announcesSuccess() { // It is about to exit, and a script may then start the next.
			return nil, lane.Busy(0), hello.Features&framing.FeatureQueue == 0
		}
	}
	v.evictQuietestLocked()
	return nil, refusal("it is busy with another transfer; try again when that is over"), true
}

// placeInQueueLocked is place for a new transfer at a listener that serves many. A dialler without
// FeatureQueue calls again as soon as its lane is closed, so its lane is kept waiting.
func (v *Server) placeInQueueLocked(c caller, hello *framing.Hello) (s *Session, why lane.CloseReason, wait bool) {
	ahead := v.queue.call(time.Now(), hello.Transfer, c.RTT)
	if v.queue.admit(ahead, maxServed-len(v.sessions)) {
		return v.startSessionLocked(c, hello), why, false
	}
	if len(v.sessions) == maxServed {
		v.evictQuietestLocked()
	}
	return nil, lane.Busy(ahead), hello.Features&framing.FeatureQueue == 0
}

// describe puts a refusal into words for the log.
func describe(why lane.CloseReason) string {
	if ahead, busy := why.Ahead(); busy {
		return fmt.Sprintf("it waits for its turn, with %d ahead", ahead)
	}
	if why == lane.Unknown {
		return "the caller belongs to a transfer that this end does not know"
	}
	return cmp.Or(why.Message, "the caller's transfer has ended")
}

func refusal(why string) lane.CloseReason { return closeReason(fault.Refused.Errorf("%s", why)) }

// Admit takes over a lane that a listener has accepted for this session. The
// table grows to as many links as the greeting counts.
func (s *Session) Admit(conn lane.Lane, h *framing.Hello) {
	var l *Link
	s.locked(func(time.Time) {
		for len(s.links) < h.Links {
			s.addLinkLocked()
		}
		l = s.links[h.Link]
		l.health.TakeHello(h)
	})
	s.attach(conn, l, h.Generation, h)
}

// evictQuietestLocked ends the session that has been silent for longest, if it is abandoned.
func (v *Server) evictQuietestLocked() {
	var quietest *Session
	var oldest time.Time
	for _, active := range v.sessions {
		if heardAt := active.session.heardAt(); quietest == nil || heardAt.Before(oldest) {
			quietest, oldest = active.session, heardAt
		}
	}
	quietest.endIfAbandoned(func(Progress) bool { return true })
}

// evictHolders ends a sender's abandoned sessions that write any of these names.
func (v *Server) evictHolders(sender string, roots []string) {
	wanted := make(map[string]bool, len(roots))
	for _, root := range roots {
		wanted[root] = true
	}
	v.evictAbandoned(sender, func(p Progress) bool {
		return slices.ContainsFunc(p.Names, func(root string) bool { return wanted[root] })
	})
}

// evictAbandoned ends those of a sender's sessions that are abandoned and in the way.
func (v *Server) evictAbandoned(sender string, inTheWay func(Progress) bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for id, active := range v.sessions {
		if id.sender == sender {
			active.session.endIfAbandoned(inTheWay)
		}
	}
}

// Abandoned reports whether all of a receiver's links have been silent for so long that the sender
// cannot be running.
func Abandoned(now time.Time, links []*Link) bool {
	return !slices.ContainsFunc(links, func(l *Link) bool {
		return l.View().State == event.LinkUp || now.Sub(l.View().HeardAt) <= abandonedAfter
	})
}

func (s *Session) heardAt() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lifecycle.heardAt
}

func (s *Session) told() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lifecycle.told
}

func (s *Session) announcesSuccess() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lifecycle.state == announcing && Delivered(s.lifecycle.outcome)
}

func (s *Session) endIfAbandoned(inTheWay func(Progress) bool) {
	s.locked(func(now time.Time) {
		// On a very slow link, frames are further apart than abandonedAfter.
		working := slices.ContainsFunc(s.table.Statuses(), func(l event.LinkStatus) bool { return l.State == event.LinkUp })
		if p := s.collectLocked(now); !working && p.Stage != Committing && s.lifecycle.silence(now) > abandonedAfter && inTheWay(p) {
			s.finishLocked(errStartOver)
		}
	})
}
