package session

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
)

// A peer that was killed and started again looks like a second one. So a newcomer
// that finds no room waits for EvictionWait, and takes the place of a session that
// has been silent for abandonedAfter.
const (
	abandonedAfter = 6 * link.PulseInterval
	EvictionWait   = abandonedAfter + time.Second
)

const (
	// yieldAfter is the silence after which a session of a full server gives its place to any other caller.
	yieldAfter = 15 * time.Second
	// idleStreamAfter is the pause in a stream's data after which it lends its place.
	idleStreamAfter = time.Second
)

// A streamKnowledge says whether the other end reads or writes a stream, which cannot be resumed.
type streamKnowledge uint8

const (
	noStream    streamKnowledge = iota // unless its manifest shows one
	maybeStream                        // it is a receiver that is too old to say
	isStream
)

func streamKnowledgeOf(h *framing.Hello) streamKnowledge {
	if h.Stream {
		return isStream
	} else if !h.Sending && h.Features&framing.FeatureWait == 0 {
		return maybeStream
	}
	return noStream
}

// evictForLocked ends up to so many sessions that have long been silent, and can be resumed.
func (v *Server) evictForLocked(callers int) {
	for _, active := range v.sessions {
		if callers == 0 {
			return
		}
		s := active.session
		if s.endIfSilent(yieldAfter, func(p Progress) bool { return s.peerStream == noStream && p.Total >= 0 }) {
			callers--
		}
	}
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
			active.session.endIfSilent(abandonedAfter, inTheWay)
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

// endIfSilent ends the session if it has been silent for so long and is in the way, and reports whether it did.
func (s *Session) endIfSilent(silence time.Duration, inTheWay func(Progress) bool) (ended bool) {
	s.locked(func(now time.Time) {
		// On a very slow link, frames are further apart than abandonedAfter.
		if s.lifecycle.silence(now) <= silence || slices.ContainsFunc(s.table.Statuses(), func(l event.LinkStatus) bool { return l.State == event.LinkUp }) {
			return
		}
		if p := s.collectLocked(now); p.Stage != Committing && inTheWay(p) {
			s.finishLocked(errStartOver)
			ended = true
		}
	})
	return ended
}

// noteMovementLocked keeps track of when data last moved.
func (s *Session) noteMovementLocked(now time.Time, p Progress) {
	if p.Bytes != s.movedBytes {
		s.movedBytes, s.movedAt = p.Bytes, now
	}
}

func (s *Session) isIdleStream() (idle bool) {
	s.locked(func(now time.Time) {
		idle = now.Sub(s.movedAt) > idleStreamAfter && (s.peerStream == isStream || s.collectLocked(now).Total < 0)
	})
	return idle
}
