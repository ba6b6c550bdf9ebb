package governor

import (
	"cmp"
	"time"
)

const (
	// A round is application-limited if data ran out in more than one tick in idleDivisor.
	// With a lower bar, a source that only just keeps up would freeze the model.
	idleDivisor = 2
	// A round is limited by its lanes if none had room in more than one tick in blockedDivisor.
	// With a lower bar, ordinary bursts would open lanes.
	blockedDivisor = 4
)

// A round is a packet-timed round trip, as in BBR: it lasts until a packet that was sent
// during it has been acknowledged.
type round struct {
	start       time.Time
	length      time.Duration
	first, last Sample

	ticks, idle, blocked int   // all ticks, and those whose sample was Idle or Blocked
	backlog              int64 // the most bytes that waited in the shaper
	given, extra         int64 // bytes given to all lanes, and to all but the first

	minRTT, maxRTT time.Duration
}

func (r *round) add(s Sample) {
	r.ticks += 1 + s.Skipped
	r.backlog = max(r.backlog, s.Queued)
	if s.Idle {
		r.idle += 1 + s.Skipped
	}
	if s.Blocked {
		r.blocked += 1 + s.Skipped
	}
	if s.RTT > 0 {
		r.minRTT, r.maxRTT = min(cmp.Or(r.minRTT, s.RTT), s.RTT), max(r.maxRTT, s.RTT)
	}
}

// finish returns the completed round. rtt stands in if the round has no RTT sample.
func (r round) finish(now time.Time, s Sample, rtt time.Duration) round {
	if r.minRTT == 0 {
		r.minRTT, r.maxRTT = rtt, rtt
	}
	r.length, r.last = now.Sub(r.start), s
	return r
}

func (r round) packets() float64  { return float64(r.last.Packets - r.first.Packets) }
func (r round) losses() lossCount { return lossCount{r.packets(), float64(r.last.Lost - r.first.Lost)} }
func (r round) lostAny() bool     { return r.last.Lost > r.first.Lost }
func (r round) appLimited() bool  { return idleDivisor*r.idle > r.ticks }
func (r round) laneLimited() bool { return blockedDivisor*r.blocked > r.ticks }
