package session

import (
	"errors"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errOtherListener = fault.WithRemedy(errors.New("it reaches another listener than the other links do"), "check its address, or leave it out")

// takeRefusalLocked takes the error that ended a dialler's lane. If that is a listener's refusal,
// it deals with it and returns true. Links may reach different listeners, so a refusal mostly
// concerns only the lane's link: a wrong listener must not end the transfer.
func (s *Session) takeRefusalLocked(now time.Time, l *Link, err error) bool {
	why, _ := lane.CloseReasonOf(err)
	result, final := why.Result()
	ahead, busy := why.Ahead()
	switch kind := fault.Kind(result.Code); {
	case l.route == nil || s.lifecycle.over() && !s.lifecycle.greeted:
		return false
	case busy && !s.lifecycle.greeted:
		s.noteQueuedLocked(now, l, ahead)
	case why.Code == lane.Unknown.Code && s.lifecycle.greeted && s.lifecycle.silence(now) > s.table.LongestQuiet(l.health):
		s.forgottenLocked()
	case why.Code == lane.Unknown.Code || busy || errors.Is(err, errOtherListener):
		// While the listener is heard on other links, this link must reach a different one. Before
		// any greeting there is nothing to start over, and the timeout runs on.
		if s.lifecycle.greeted && !l.health.Admitted() {
			s.warnOfLinkLocked(l, errOtherListener)
		}
		l.health.ReachedOtherListener(errOtherListener)
	case final && !l.health.Admitted() && (kind == fault.Refused || kind == fault.Protocol):
		l.health.Rejected(reported(result, s.peer()))
	default:
		return false
	}
	return true
}

func (s *Session) noteQueuedLocked(now time.Time, l *Link, ahead int) {
	if !s.table.Queued() {
		s.warnLocked(fault.Other.Errorf("the %s is busy with other transfers; waiting for a turn", s.peer()))
	}
	l.health.Queued(now, ahead)
}

// Waits reports whether the listener has lately told the link to wait for its turn.
func (l *Link) Waits(now time.Time) bool { return l.health.Waits(now) }

// A waitingLane is a dialler's lane before the listener's greeting. Its Next takes the Wait frames.
type waitingLane struct {
	lane.Lane
	session *Session
	link    *Link
}

func (w waitingLane) Next() (frame framing.Frame, err error) {
	for s := w.session; err == nil; {
		frame, err = w.Lane.Next()
		wait, ok := frame.(*framing.Wait)
		if !ok {
			break
		}
		s.locked(func(now time.Time) {
			if s.lifecycle.greeted { // So this link reaches another listener.
				frame, err = nil, lane.Busy(wait.Ahead)
				return
			}
			s.noteQueuedLocked(now, w.link, wait.Ahead)
			w.link.health.Held()
			s.updateStateLocked(now, w.link)
		})
	}
	return frame, err
}
