package send

import (
	"time"

	"github.com/udmtransfer/udm/internal/support/workers"
)

const (
	// windowTrips is how many round trips a block may stay in the window: its own,
	// those of two repairs, and the wait for a queue and a report.
	windowTrips = 4
	// minReadAhead is how much is kept ready in front of the links. Blocks are
	// admitted only as the links take them, so the window follows their bandwidth
	// and delay with no estimate of either.
	minReadAhead = 2 << 20
	// minUnstored is how much may queue in front of a receiver's disk.
	minUnstored = 4 << 20
)

// sizeWindow lets the window grow beyond the one that the greeting states if the
// links are long and fat. A queue does not count, so short links never need more.
// The lock is held, as for all in this file.
func (s *Sender) sizeWindow() {
	pipe := s.roundTripBytes(func(o *outlet) time.Duration { return o.link.MinRTT })
	s.scheduler.SetWindow(min(max(windowTrips*pipe, s.geometry.Window), s.maxWindow))
}

// wantsBlock stops reading ahead of the links, and of a slow disk. A receiver with
// less than a round trip's worth to store would run dry before more could reach it.
func (s *Sender) wantsBlock() bool {
	loading, ready := s.scheduler.Backlog()
	pipe := s.roundTripBytes(func(o *outlet) time.Duration { return o.link.RTT })
	return loading+ready < max(minReadAhead, int64(workers.Count(s.geometry.Capacity())+1)*s.blockCost()) &&
		s.scheduler.Unstored() < max(minUnstored+4*s.blockCost(), 2*pipe)
}

// roundTripBytes is what the working links carry in one round trip each.
func (s *Sender) roundTripBytes(rtt func(*outlet) time.Duration) (bytes int64) {
	for _, o := range s.outlets {
		if o.healthy {
			bytes += int64(min(o.governor.Bandwidth()*rtt(o).Seconds(), float64(s.maxWindow)))
		}
	}
	return bytes
}
