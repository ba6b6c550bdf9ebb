package transport

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A peer that was killed and started again looks like a second one. So a
// newcomer that finds no room waits for patience, and takes the place of a
// session that has been silent for abandonedAfter.
const (
	abandonedAfter = 6 * pulseInterval
	patience       = abandonedAfter + time.Second
	pollInterval   = 20 * time.Millisecond
)

// Admit implements lane.Host.
func (v *server) Admit(conn *lane.Lane, hello *framing.Hello) {
	for deadline := time.Now().Add(patience); ; time.Sleep(pollInterval) {
		s, farewell, wait := v.place(hello)
		if s != nil {
			s.adopt(conn, hello)
			return
		}
		if !wait || time.Now().After(deadline) {
			conn.Close(farewell)
			return
		}
	}
}

// place finds or starts the session of a lane. Failing that, it says why not,
// and whether waiting might help.
func (v *server) place(hello *framing.Hello) (s *session, farewell lane.Farewell, wait bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	capacity, busy := 1, refusal("it is busy with another transfer; try again when that is over")
	if v.end.config.Serve {
		capacity = maxServed
	}
	past := slices.IndexFunc(v.past, func(p pastSession) bool { return p.id == hello.Transfer })
	switch s = v.sessions[hello.Transfer]; {
	case hello.Sending == v.end.sending:
		return nil, refusal("both ends want to send, or both to receive; run udmsend at one end and udmrecv at the other"), false
	case hello.Listener != [16]byte{} && hello.Listener != v.id:
		return nil, lane.Unknown, false
	case s != nil && hello.Links != len(s.links):
		return nil, lane.Ended(resultOf(fault.Protocol.Errorf("the number of links changed during the transfer"))), false
	case s != nil:
		return s, farewell, false
	case past >= 0:
		return nil, v.past[past].farewell, false
	case hello.Listener == v.id:
		return nil, lane.Unknown, false
	case v.done && v.side.spent() != nil && v.err != nil:
		return nil, lane.Ended(resultOf(v.err)), false
	case v.ctx.Err() != nil:
		return nil, refusal("it takes no further transfer; start it again"), false
	case len(v.sessions) < capacity:
		return v.begin(hello), farewell, false
	}
	v.evictQuietest()
	return nil, busy, true
}

func refusal(why string) lane.Farewell {
	return lane.Ended(framing.Result{Code: uint8(fault.Refused), Message: why})
}

// adopt attaches a lane that a listener has accepted.
func (s *session) adopt(conn *lane.Lane, h *framing.Hello) {
	l := s.links[h.Link]
	s.locked(func() {
		if !l.known {
			l.describe(Link{Name: h.Name, Backup: h.Backup, Rate: h.Rate, Cap: h.Cap, MaxLanes: h.MaxLanes})
		}
		l.capOffered(h.Cap)
	})
	s.attach(conn, l, h.Generation, h)
}

// evictQuietest ends at most one abandoned session. The server's lock is held.
func (v *server) evictQuietest() {
	var quietest *session
	var oldest time.Time
	for _, s := range v.sessions {
		s.locked(func() {
			if quietest == nil || s.heard.Before(oldest) {
				quietest, oldest = s, s.heard
			}
		})
	}
	quietest.locked(quietest.endIfAbandoned)
}

// evictHolders ends the abandoned sessions that write any of these names.
func (v *server) evictHolders(asker *session, roots []string) {
	wanted := make(map[string]bool, len(roots))
	for _, root := range roots {
		wanted[root] = true
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, s := range v.sessions {
		s.locked(func() {
			if s != asker && slices.ContainsFunc(s.roots, func(root string) bool { return wanted[root] }) {
				s.endIfAbandoned()
			}
		})
	}
}

func (s *session) endIfAbandoned() {
	// On a very slow link, frames are further apart than that.
	working := slices.ContainsFunc(s.links, func(l *link) bool { return l.status.State == LinkUp })
	if !s.committing && !working && time.Since(s.heard) > abandonedAfter {
		s.finish(errStartOver)
	}
}
