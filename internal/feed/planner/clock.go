package planner

import "time"

const (
	// clockWindow is half the memory of the least delays. Clocks that differ by 100 parts in a
	// million drift a millisecond apart in two of them.
	clockWindow = 5 * time.Second
	// reportSamples is the memory of the mean delay of reports.
	reportSamples = 16
)

// A minimum is the least sample of the last one or two windows. It forgets only when it is given
// a sample.
type minimum struct {
	value, newer time.Duration
	since        time.Duration
	valid        bool
}

func (m *minimum) add(now, sample, window time.Duration) {
	switch {
	case !m.valid || now-m.since > 2*window:
		*m = minimum{sample, sample, now, true}
	case now-m.since > window:
		*m = minimum{min(m.newer, sample), sample, now, true}
	default:
		m.value, m.newer = min(m.value, sample), min(m.newer, sample)
	}
}

// A clock estimates the offset of the receiver's clock from the sender's. Like NTP, it takes the
// least delays in the two directions to be equal.
type clock struct {
	// synced says that there is an offset, and announced that a pulse has carried it.
	synced, announced bool
	offset            time.Duration

	// These are differences between the two clocks, and so include the offset.
	there, back minimum
	// half is half the least round trip.
	half time.Duration
	// A report takes delay to arrive, give or take deviation.
	delay, deviation time.Duration
}

// forward takes a frame's arrival by the receiver's clock, less its sending by the sender's.
func (c *clock) forward(now, difference time.Duration) { c.there.add(now, difference, clockWindow) }

// backward takes the same for a report. While the feed is behind, the way there may never be
// free of a queue, so only the way back is followed. It reports whether a clock has jumped.
func (c *clock) backward(now, difference time.Duration, behind bool) (jumped bool) {
	const rounding = time.Millisecond
	c.back.add(now, difference, clockWindow)
	if !c.there.valid {
		return false
	}
	roundTrip := c.there.value + c.back.value
	if roundTrip < -20*rounding { // One of the machines has slept.
		*c = clock{}
		return true
	}
	if half := max(0, roundTrip/2); !c.synced || !behind || half < c.half {
		c.half = half
	}
	c.offset = c.half - c.back.value
	delay := difference + c.offset
	if !c.synced {
		c.synced, c.delay = true, delay
	}
	// A report that waited out an outage says nothing of the next ones.
	delay = min(delay, 2*c.delay+20*rounding)
	c.deviation += ((delay - c.delay).Abs() - c.deviation) / reportSamples
	c.delay += (delay - c.delay) / reportSamples
	return false
}

// lateReport is how long nearly all reports take at most.
func (c *clock) lateReport() time.Duration { return c.delay + 2*c.deviation }
