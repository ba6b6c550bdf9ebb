package link

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
)

// Some firewalls let each UDP flow begin, and drop it after so many packets, bytes or seconds. Every
// dial then succeeds, so the usual race never reaches TCP. An outage or a policer silences a flow
// too, but the same socket works again afterwards. So when two generations in a row are cut off, TCP
// races against a handshake on the socket of the first, and only that socket can bring the link back.
const (
	// A generation is cut off if it fails before it has lasted provenAge, and before it has lasted
	// lifePerRedial times as long as it takes to replace. Rarer failures cost too little to leave QUIC.
	lifePerRedial = 20
	// Where even a silenced socket completes a handshake, or the link has had to fall back before,
	// a handshake is weak evidence. The link then stays on TCP for a time that grows fourfold with
	// each fallback. After maxHold it tries new sockets, in case only the old one is at fault.
	minHold = 20 * time.Second
	maxHold = 15 * time.Minute
)

// An origin is how a generation came about.
type origin uint8

const (
	ordinary     origin = iota
	afterCutoff         // it is on QUIC, and replaces one that was cut off
	secondChance        // it is on QUIC, and was preferred to TCP despite cutoffs
	fallenBack          // it is on TCP because of cutoffs
)

// cutoffs is what a dialler knows of its link's QUIC flows that were cut off.
type cutoffs struct {
	origin   origin        // of the current generation
	cut      bool          // the current generation is failing, and counts as cut off
	due      Action        // what to try first for that failure, or Wait
	racing   bool          // the attempts under way are those of that action
	fellBack bool          // since QUIC last worked
	hold     time.Duration // how long to stay on TCP
}

// noteFailure is called when a link begins to fail.
func (l *Link) noteFailure(now time.Time) {
	c, v := &l.cutoffs, &l.view
	life, redial := l.workedAt().Sub(v.generation.began), now.Sub(l.workedAt())+2*v.RTT
	c.cut = v.Protocol == event.QUIC && v.Spec.Only == "" && !l.admission.refused() && !v.generation.stale() && !l.table.idle && life < min(lifePerRedial*redial, provenAge)
	switch {
	case c.origin == fallenBack && v.proven(), c.cut && c.origin == secondChance && !v.proven():
		c.due = TryTCP
	case c.cut && c.origin == afterCutoff:
		c.due = TryTCPAndPrevious
	default:
		c.due = Wait
	}
}

// noteReplacement is called when a lane of this protocol is about to begin the next generation.
func (l *Link) noteReplacement(next event.Protocol) {
	c, v := &l.cutoffs, &l.view
	switch {
	case c.origin == fallenBack:
		if !lane.IsStream(next) {
			c.origin = secondChance
		}
	case !c.cut, lane.IsStream(next) && !c.racing:
		*c = cutoffs{}
	case lane.IsStream(next):
		if c.fellBack || c.origin == secondChance {
			c.hold = min(max(4*c.hold, minHold), maxHold)
		}
		c.origin, c.fellBack = fallenBack, true
	case !c.racing:
		c.origin = afterCutoff
	case v.proven(): // QUIC moves data, and its silenced socket works again
		*c = cutoffs{origin: afterCutoff}
		l.throttle.formerBest = l.throttle.best // that socket may have gone quiet because it is throttled
	default:
		c.origin = secondChance
	}
	c.cut, c.due, c.racing, l.redial.failingSince = false, Wait, false, time.Time{}
}

// wayBack is how a link that has been on TCP for this long may try QUIC.
func (c *cutoffs) wayBack(onTCP time.Duration) Action {
	switch {
	case c.origin != fallenBack || onTCP >= maxHold:
		return TryQUIC
	case onTCP < c.hold:
		return Wait
	}
	return TryPrevious
}
