package session

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// contactInterval is the least time between two events that say that a caller was heard.
const contactInterval = 5 * time.Second

var (
	errRevoked      = fault.Key.Errorf("this sender's key has been revoked; it needs a line in the listener's senders file")
	errTermsChanged = withdrawal{fault.Other.Errorf("the sender's line in the senders file has changed, so its transfer starts over")}
)

// A caller is the other end of a lane that a listener has accepted.
type caller struct {
	lane.Handshake
	sender senders.Sender
}

// A sessionID names a session at a listener. Each sender has identifiers of its own, so none can
// join another's session or learn its outcome.
type sessionID struct {
	sender   string
	transfer [16]byte
}

// identify finds who is behind a lane. It fails if that key has been revoked since the handshake.
func (v *Server) identify(h lane.Handshake) (c caller, ok bool) {
	if c.Handshake = h; v.config.Identify == nil {
		return c, true
	}
	c.sender, ok = v.config.Identify(h.Key)
	return c, ok
}

// Recheck is called when Config.Identify may give other answers than before. It ends the sessions
// of the senders that are revoked, and starts over those that were admitted on wider terms.
func (v *Server) Recheck() {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, group := range []map[sessionID]activeSession{v.sessions, v.idleCalls} {
		for _, active := range group {
			s, before := active.session, active.caller.sender
			switch now, ok := v.identify(active.caller.Handshake); {
			case !ok:
				s.locked(func(time.Time) { s.finishLocked(errRevoked) })
			case now.sender.Name != before.Name || now.sender.Narrows(before):
				s.locked(func(time.Time) { s.finishLocked(errTermsChanged) })
			}
		}
	}
}

// noteContactLocked tells a server's user that its caller has been heard.
func (s *Session) noteContactLocked() {
	if lc := &s.lifecycle; lc.serving && lc.greeted && lc.heardAt.Sub(s.contactAt) >= contactInterval {
		s.contactAt, s.events = lc.heardAt, append(s.events, event.Event{Kind: event.Contact})
	}
}
