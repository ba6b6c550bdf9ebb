package transport

import (
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// capPerLane keeps the handshakes of a link's lanes to a hundredth of its cap.
	capPerLane = 1 << 20
	// cappedGrace is how long a transfer goes on once every link is capped.
	cappedGrace = 2 * time.Second
)

// spent is what counts against the cap in this session.
func (l *link) spent() int64 { return l.traffic.WireOut + l.traffic.WireIn + l.futile }

// capToOffer is the cap for a greeting. It is less the failed dials, which a
// listener never saw.
func (l *link) capToOffer() int64 {
	if l.spec.Cap == 0 {
		return 0
	}
	return max(1, l.spec.Cap-l.futile)
}

// capOffered is the inverse of capToOffer.
func (l *link) capOffered(offer int64) {
	if offer > 0 {
		l.futile = max(l.futile, l.spec.Cap-offer)
	}
}

func (s *session) allCapped() error {
	return fault.Timeout.Errorf("every link has used up its cap; raise cap= or add a link, then %s", s.advice())
}

// watchCaps gives up for a receiver that has no lane left on which to be told.
func (r *receiver) watchCaps(now time.Time) {
	hope := r.working > 0 || r.committing
	for _, l := range r.links {
		hope = hope || !l.capped || len(l.lanes) > 0
	}
	if hope {
		r.hopefulAt = now
	} else if now.Sub(r.hopefulAt) > cappedGrace {
		r.finish(r.allCapped())
	}
}
