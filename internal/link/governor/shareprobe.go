package governor

import (
	"math"
	"time"
)

// The shape of a share probe.
const (
	// A level lasts at least minLevelTime, which is less than the 100 ms for which CoDel tolerates a
	// queue. Behind a long queue it lasts as long as that queue, up to maxLevelTime, since
	// the round trip varies more there.
	minLevelTime, maxLevelTime = 60 * time.Millisecond, 250 * time.Millisecond
	// The step is what the link sends in one part in stepDivisor of a level. It is at least
	// minStepPackets, because data goes to the lanes a few packets at a time.
	stepDivisor, minStepPackets = 4, 6
	// The first part in rampDivisor of a level is left for the bytes in flight to reach it.
	rampDivisor = 3
	// The pace is refillGain times what the base allows, so that the window is the limit.
	refillGain = 1.2
)

// When a share probe has measured nothing.
const (
	// Losses of more than one part in stepLossDivisor of the step may mean that it overflowed the
	// queue, which then could not grow.
	stepLossDivisor = 4
	// The step's delay must be twice the standard deviation of the RTTs within a level.
	// The RTT may rise by maxDrift times the step's delay from the first level to the last, as it does
	// steadily while another flow grows. A fall is that flow's sudden backoff, and may only be half that delay.
	maxDrift = 4
	// Whatever the delay, the drift may be rttPrecision, in seconds, and the deviation three times that.
	rttPrecision = 0.001
)

// A shareProbe measures the rate of the bottleneck, including what other flows use of it. It holds
// the bytes in flight at three levels in turn: a base, one step higher, and the base again. While
// there is a queue, the step adds to it, and lengthens the RTT by the step over the bottleneck's
// rate. The probe never sends less than the base, so it costs no throughput.
type shareProbe struct {
	start      time.Time
	length     time.Duration // of each level, or 0 if no probe is running
	base, step float64
	lost       int64 // the link's count at the start
	current    int   // index into levels, beyond them while the last acknowledgements are awaited
	levels     [3]probeLevel
}

// A probeLevel has the bytes in flight during a level, and the RTTs of what was then sent, in seconds.
type probeLevel struct{ bytes, rtt moments }

type moments struct{ count, sum, squares float64 }

func (m *moments) add(x float64)     { m.count, m.sum, m.squares = m.count+1, m.sum+x, m.squares+x*x }
func (m *moments) mean() float64     { return m.sum / m.count }
func (m *moments) variance() float64 { return max(0, m.squares/m.count-m.mean()*m.mean()) }

// newShareProbe starts a probe on a link that sends at about rate, behind a queue.
func newShareProbe(now time.Time, rate, window float64, queue time.Duration, lost int64) shareProbe {
	length := max(minLevelTime, min(queue, maxLevelTime), seconds(stepDivisor*minStepPackets*packetSize/rate))
	step := max(minStepPackets*packetSize, min(rate*length.Seconds()/stepDivisor, window/2))
	return shareProbe{start: now, length: length, base: window, step: step, lost: lost}
}

func (p *shareProbe) running() bool { return p.length > 0 }

// holdsWindow reports whether the probe decides the bytes in flight.
func (p *shareProbe) holdsWindow() bool { return p.running() && p.current < len(p.levels) }

func (p *shareProbe) window() float64 { return p.base + float64(p.current%2)*p.step }

// pacingRate is enough to keep the window full, and to climb the step within the ramp.
func (p *shareProbe) pacingRate(rtt float64) float64 {
	return refillGain*p.base/rtt + float64(p.current%2)*p.step*stepDivisor/p.length.Seconds()
}

// levelAt returns the level at a time, and whether measurements count then.
func (p *shareProbe) levelAt(t time.Time) (index int, counts bool) {
	since := t.Sub(p.start)
	index = int(since / p.length)
	return index, index < len(p.levels) && since%p.length >= p.length/rampDivisor
}

// add takes a tick's measurements, and reports whether the probe is complete. rtt may be 0.
func (p *shareProbe) add(now time.Time, inFlight float64, rtt time.Duration) (done bool) {
	var counts bool
	if p.current, counts = p.levelAt(now); counts {
		p.levels[p.current].bytes.add(inFlight)
	}
	if rtt == 0 {
		return false
	}
	sentIn, counts := p.levelAt(now.Add(-rtt))
	if counts {
		p.levels[sentIn].rtt.add(rtt.Seconds())
	}
	return sentIn >= len(p.levels)
}

// overflowed takes the link's count of lost packets, and reports whether the probe should be given up.
func (p *shareProbe) overflowed(lost int64) bool {
	return float64(lost-p.lost)*packetSize > p.step/stepLossDivisor
}

// atBase returns the link's own rate and its RTT without the step. At a tick, the count of the bytes
// in flight lacks about half a tick's worth.
func (p *shareProbe) atBase(tick time.Duration) (rate float64, rtt time.Duration) {
	before, after := &p.levels[0], &p.levels[2]
	rtt = seconds((before.rtt.mean() + after.rtt.mean()) / 2)
	return (before.bytes.mean() + after.bytes.mean()) / 2 / max(rtt-tick/2, rtt/2).Seconds(), rtt
}

// bottleneck returns the measured rate, which is infinite if the step added no delay. It is too
// high if there was no queue at the base. lost is the link's count now.
func (p *shareProbe) bottleneck(lost int64) (rate float64, ok bool) {
	before, high, after := &p.levels[0], &p.levels[1], &p.levels[2]
	bytes := high.bytes.mean() - (before.bytes.mean()+after.bytes.mean())/2
	delay := high.rtt.mean() - (before.rtt.mean()+after.rtt.mean())/2
	drift := after.rtt.mean() - before.rtt.mean()
	noise := math.Sqrt((before.rtt.variance() + high.rtt.variance() + after.rtt.variance()) / float64(len(p.levels)))
	// A level without measurements has NaN for its means, which fails these comparisons.
	stepped := bytes > p.step/2 && !p.overflowed(lost)
	steady := max(2*noise, -2*drift, drift/maxDrift) <= delay || noise <= 3*rttPrecision && math.Abs(drift) <= max(rttPrecision, noise/2)
	return bytes / max(0, delay), stepped && steady
}
