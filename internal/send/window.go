package send

import (
	"time"

	"github.com/udmtransfer/udm/framing"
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

// A windowAdvice is the Window of the latest report, and its Clock.
type windowAdvice struct{ clock, window int64 }

func (s *Sender) takeAdviceLocked(r *framing.Report) {
	if old := s.advice; r.Clock >= old.clock {
		if s.advice = (windowAdvice{r.Clock, r.Window}); r.Window != old.window {
			s.sizeWindowLocked()
		}
	}
}

// sizeWindowLocked lets the window grow beyond the one that the greeting states if the links are
// both fast and long. It goes by their least round trips, so that a queue does not make a short
// link look long. A receiver that is short of memory may ask for less.
func (s *Sender) sizeWindowLocked() {
	pipe := s.roundTripBytesLocked(func(ls *linkSender) time.Duration { return ls.view.MinRTT })
	window := min(max(windowTrips*pipe, s.geometry.Window), s.maxWindow)
	if s.advice.window > 0 {
		window = min(window, max(s.advice.window, s.blockCost()))
	}
	s.scheduler.SetWindow(window)
}

// wantsBlockLocked reports whether another block should be read. It keeps reading from running far
// ahead of the links, or of a slow disk at the receiver. That disk is allowed a backlog of two
// round trips, because with less than one it would run dry before more could reach it.
func (s *Sender) wantsBlockLocked() bool {
	loading, ready := s.scheduler.Backlog()
	pipe := s.roundTripBytesLocked(func(ls *linkSender) time.Duration { return ls.view.RTT })
	return loading+ready < max(minReadAhead, int64(workers.Count(s.geometry.Capacity())+1)*s.blockCost()) &&
		s.scheduler.Unstored() < max(minUnstored+4*s.blockCost(), 2*pipe)
}

// roundTripBytesLocked is what the working links carry in one round trip each.
func (s *Sender) roundTripBytesLocked(rtt func(*linkSender) time.Duration) (bytes int64) {
	for _, ls := range s.links {
		if ls.healthy {
			bytes += int64(min(ls.governor.Bandwidth()*rtt(ls).Seconds(), float64(s.maxWindow)))
		}
	}
	return bytes
}
