package session

import (
	"cmp"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A placement is a listener's answer to a lane.
type placement struct {
	session *Session // that takes the lane, if any
	held    bool     // the queue has taken the lane
	// Otherwise the lane is closed with why. retry says that waiting a moment might help.
	why   lane.CloseReason
	retry bool
}

// Admit takes over a lane that has greeted.
func (v *Server) Admit(conn lane.Lane, hello *framing.Hello) {
	const pollInterval = 20 * time.Millisecond
	for deadline := time.Now().Add(EvictionWait); ; time.Sleep(pollInterval) {
		switch p := v.place(conn, hello); {
		case p.session != nil:
			p.session.Admit(conn, hello)
			return
		case p.held:
			return
		case !p.retry || time.Now().After(deadline):
			v.config.Log.Info("turned a caller away", "from", conn.Handshake().Peer, "why", describe(p.why))
			conn.Close(p.why)
			return
		}
	}
}

// place finds or starts the session of a lane, if there is one to be had.
func (v *Server) place(conn lane.Lane, hello *framing.Hello) placement {
	v.mu.Lock()
	defer v.mu.Unlock()
	c, admitted := v.identify(conn.Handshake())
	id, idle, group := sessionID{c.sender.Name, hello.Transfer}, hello.Features&framing.FeatureIdle != 0, v.sessions
	if idle {
		group = v.idleCalls
	}
	past, remembered := v.past.byID[id]
	switch current, found := group[id]; {
	case !admitted: // Its next handshake will say that the key does not match.
		return placement{why: lane.Retired}
	case hello.Listener != [16]byte{} && hello.Listener != v.id:
		return placement{why: lane.Unknown}
	case hello.Sending == v.config.Sending:
		return placement{why: refusal("both ends want to send, or both to receive; run udmsend at one end and udmrecv at the other")}
	case found && hello.Links != current.links && hello.Features&framing.FeatureLateLinks == 0:
		return placement{why: closeReason(fault.Protocol.Errorf("the number of links changed during the transfer"))}
	case found:
		return placement{session: current.session}
	case remembered:
		return placement{why: past}
	case hello.Listener == v.id:
		return placement{why: lane.Unknown}
	case v.last != nil && v.last.err != nil && v.side.Restartable() != nil:
		return placement{why: lane.Ended(*resultOf(v.last.err))}
	case v.ctx.Err() != nil && (v.config.Endless || idle): // The caller should wait for this end's restart.
		return placement{why: lane.Retired}
	case v.ctx.Err() != nil && v.queue.find(id) != nil: // So should one that was in the queue.
		return placement{why: lane.Busy(0)}
	case v.ctx.Err() != nil:
		return placement{why: refusal("it is stopping, and accepts no more transfers; start it again")}
	case v.checkKind(hello) != nil:
		return placement{why: closeReason(v.checkKind(hello))}
	case idle:
		s, why := v.placeIdleCallLocked(c, hello)
		return placement{session: s, why: why}
	case v.serve:
		return v.placeInQueueLocked(conn, c, hello)
	case len(v.sessions) == 0:
		return placement{session: v.startSessionLocked(c, hello, nil)}
	}
	for _, only := range v.sessions {
		if only.session.announcesSuccess() { // It is about to exit, and a script may then start the next.
			return placement{why: lane.Busy(0), retry: hello.Features&framing.FeatureQueue == 0}
		}
		only.session.endIfSilent(abandonedAfter, func(Progress) bool { return true })
	}
	return placement{why: refusal("it is busy with another transfer; try again when that is over"), retry: true}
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
