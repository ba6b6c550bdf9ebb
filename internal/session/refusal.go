package session

import (
	"errors"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errOtherListener = fault.WithRemedy(errors.New("it reaches another listener than the other links do"), "check its address, or leave it out")

// turnedAway takes the end of a dialler's lane, and reports whether it is a
// listener's refusal that concerns only the lane's link. Links may reach different
// listeners, and a stranger must not end the transfer. The lock is held.
func (s *Session) turnedAway(now time.Time, l *Link, err error) bool {
	why, _ := lane.CloseReasonOf(err)
	result, final := why.Result()
	ahead, busy := why.Ahead()
	switch kind := fault.Kind(result.Code); {
	case l.route == nil || s.life.over() && !s.life.greeted:
		return false
	case busy && !s.life.greeted:
		if !s.table.Queued() {
			s.warn(fault.Other.Errorf("the %s is busy with other transfers; waiting for a turn", s.peer()))
		}
		l.health.Queued(now, ahead)
	case why.Code == lane.Unknown.Code && s.life.greeted && s.life.silence(now) > 2*link.PulseInterval:
		s.finish(errStartOver)
	case why.Code == lane.Unknown.Code || busy || errors.Is(err, errOtherListener):
		// While the listener is heard on other links, this one reaches a stranger.
		// Before any greeting there is nothing to start over, and the timeout runs on.
		if s.life.greeted && !l.health.Admitted() {
			s.warnOfLink(l, errOtherListener)
		}
		l.health.Astray(errOtherListener)
	case final && !l.health.Admitted() && (kind == fault.Refused || kind == fault.Protocol):
		l.health.Rejected(reported(result, s.peer()))
	default:
		return false
	}
	return true
}
