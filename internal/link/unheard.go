package link

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

// A sender knows from acknowledgements that both directions work. A receiver judges a link by what
// arrives, and a sender that no longer hears it goes on sending pulses. So a receiver that dials
// also keeps track of its own writes.

// minUnheardWrites allows for a few writes or acknowledgements that are lost.
const minUnheardWrites = 4

// unheardWrites are those since the other end last showed that it hears this one.
type unheardWrites struct {
	count       int
	first, last time.Time
}

// Wrote records that one of the link's lanes was given frames.
func (l *Link) Wrote(now time.Time) {
	u := &l.unheardWrites
	if u.count == 0 {
		u.first = now
	}
	u.count, u.last = u.count+1, now
}

// watchWrites is called after each measurement of a link on QUIC. Only an acknowledgement gives a
// round trip.
func (l *Link) watchWrites() {
	if l.view.LatestRTT > 0 {
		l.unheardWrites = unheardWrites{}
	}
}

// unheard reports that the sender has long stopped hearing this receiver.
func (l *Link) unheard() bool {
	u, v := &l.unheardWrites, &l.view
	return !l.table.sending && v.Protocol == event.QUIC && u.count >= minUnheardWrites && u.last.Sub(u.first) > max(2*l.silenceLimit(), v.minSilence())
}

// workedAt is when the link was last known to work in both directions.
func (l *Link) workedAt() time.Time {
	if l.unheard() {
		return l.unheardWrites.first
	}
	return l.view.aliveAt
}
