package governor

import (
	"cmp"
	"time"
)

// A round lasts until a packet that was sent in it has been acknowledged.
type round struct {
	start       time.Time
	length      time.Duration
	first, last Sample

	ticks, idle, blocked int
	overran              bool  // retransmissions ran far ahead of the pacing rate
	given, extra         int64 // bytes for all lanes, and for all but the first

	leastRTT, mostRTT time.Duration
}

func newRound(now time.Time, s Sample) round { return round{start: now, first: s} }

func (r *round) add(s Sample) {
	r.ticks++
	if s.Idle {
		r.idle++
	}
	if s.Blocked {
		r.blocked++
	}
	if s.RTT > 0 {
		r.leastRTT, r.mostRTT = min(cmp.Or(r.leastRTT, s.RTT), s.RTT), max(r.mostRTT, s.RTT)
	}
}

// close returns the finished round. rtt stands in if it has measured none.
func (r round) close(now time.Time, s Sample, rtt time.Duration) round {
	if r.leastRTT == 0 {
		r.leastRTT, r.mostRTT = rtt, rtt
	}
	r.length, r.last = now.Sub(r.start), s
	return r
}

func (r round) sent() float64 { return float64(r.last.Sent - r.first.Sent) }

func (r round) packets() float64 { return float64(r.last.Packets - r.first.Packets) }

func (r round) losses() tally { return tally{r.packets(), float64(r.last.Lost - r.first.Lost)} }

// lanesShort reports that the lanes often had no room for what the link might send.
func (r round) lanesShort() bool { return 4*r.blocked > r.ticks }

func (r round) lostAny() bool { return r.last.Lost > r.first.Lost }
