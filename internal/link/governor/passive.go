package governor

import (
	"cmp"
	"math"
	"time"
)

const (
	// passiveSamples is the memory of a Passive's moving averages. They do not steer the
	// rate, so they can be slow and smooth.
	passiveSamples = 8
	// passiveLossPackets is the least size of a loss sample, which then resolves 1%.
	passiveLossPackets = 100
)

// A Passive stands in for a Governor on a link whose single lane has congestion control of
// its own, as TCP does. It only measures, and never holds data back. Governor documents its methods.
type Passive struct {
	limit     float64
	span      time.Duration // the least length of a rate sample
	bandwidth float64
	clock     time.Duration // the receiver's clock when the current sample began, or -1
	delivered int64         // the receiver's count at that time

	counted Sample // the start of the current loss sample
	loss    float64
}

// NewPassive returns the Passive of a link.
func NewPassive(s Start) *Passive {
	return &Passive{
		limit: cmp.Or(float64(s.Limit), math.Inf(1)), span: max(s.RTT, minSampleSpan),
		bandwidth: s.bandwidth(s.rtt()), clock: -1,
	}
}

// Delivered follows a rise in the rate at once, and a fall over several round trips.
func (p *Passive) Delivered(clock time.Duration, bytes int64) {
	if p.clock >= 0 {
		if clock-p.clock < p.span || bytes < p.delivered {
			return
		}
		rate := float64(bytes-p.delivered) / (clock - p.clock).Seconds()
		p.bandwidth = max(rate, p.bandwidth+(rate-p.bandwidth)/passiveSamples, packetSize)
	}
	p.clock, p.delivered = clock, bytes
}

func (p *Passive) Tick(_ time.Time, s Sample) {
	if packets := s.Packets - p.counted.Packets; packets >= passiveLossPackets {
		p.loss += (min(1, float64(s.Lost-p.counted.Lost)/float64(packets)) - p.loss) / passiveSamples
		p.counted = s
	}
}

func (p *Passive) Bandwidth() float64                 { return min(p.bandwidth, p.limit) }
func (p *Passive) TimeFor(bytes int64) time.Duration  { return seconds(float64(bytes) / p.Bandwidth()) }
func (p *Passive) Loss() float64                      { return p.loss }
func (*Passive) RandomLoss() float64                  { return 0 }
func (*Passive) Ceiling() float64                     { return 0 }
func (*Passive) Lanes() int                           { return 1 }
func (*Passive) Worn(int64) bool                      { return false }
func (*Passive) Wait(time.Time) (time.Duration, bool) { return 0, true }
func (*Passive) Spend(time.Time, int64, bool)         {}
