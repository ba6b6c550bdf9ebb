package governor

import (
	"cmp"
	"math"
	"time"
)

// A Follower stands in for a Governor on a link whose one lane controls its own rate, as
// TCP does. It holds nothing back, and only measures. Its methods are a Governor's.
type Follower struct {
	limit     float64
	span      time.Duration // of one measurement
	bandwidth float64
	clock     time.Duration // of the receiver, when the measurement began
	delivered int64

	counted Sample
	loss    float64
}

// NewFollower returns the Follower of a link.
func NewFollower(s Start) *Follower {
	return &Follower{
		limit: cmp.Or(float64(s.Limit), math.Inf(1)), span: max(s.RTT, 50*time.Millisecond),
		bandwidth: s.bandwidth(s.rtt()), clock: -1,
	}
}

// Delivered follows a rise at once, and a fall over some round trips.
func (f *Follower) Delivered(clock time.Duration, bytes int64) {
	if f.clock >= 0 && (clock-f.clock < f.span || bytes < f.delivered) {
		return
	}
	if f.clock >= 0 {
		rate := float64(bytes-f.delivered) / (clock - f.clock).Seconds()
		f.bandwidth = max(rate, f.bandwidth+(rate-f.bandwidth)/8, packetSize)
	}
	f.clock, f.delivered = clock, bytes
}

func (f *Follower) Tick(_ time.Time, s Sample) {
	const enough = 100
	if packets := s.Packets - f.counted.Packets; packets >= enough {
		f.loss += (min(1, float64(s.Lost-f.counted.Lost)/float64(packets)) - f.loss) / 8
		f.counted = s
	}
}

func (f *Follower) Bandwidth() float64                 { return min(f.bandwidth, f.limit) }
func (f *Follower) TimeFor(bytes int64) time.Duration  { return seconds(float64(bytes) / f.Bandwidth()) }
func (f *Follower) Loss() float64                      { return f.loss }
func (*Follower) Lanes() int                           { return 1 }
func (*Follower) Worn(int64) bool                      { return false }
func (*Follower) Wait(time.Time) (time.Duration, bool) { return 0, true }
func (*Follower) Spend(time.Time, int64, bool)         {}
