package governor

import (
	"cmp"
	"time"
)

const (
	// A path with an RTT under localRTT is taken to be local, with no radio in it.
	localRTT = 3 * time.Millisecond
	// jitterSamples is the memory of the jitter's moving average: enough that one late
	// packet hardly moves it.
	jitterSamples = 32
	// Two RTTs count as equal if they differ by no more than one part in rttTolerance. With a
	// finer tolerance noise looks like a queue, and with a coarser one a short queue is missed.
	rttTolerance = 8
)

// An rttFilter keeps a link's minimum RTT and its jitter.
type rttFilter struct {
	min, latest time.Duration
	sampledAt   time.Time
	// jitter is the mean change from one RTT to the next. A queue that is constant, or
	// changes slowly, adds nothing to it.
	jitter time.Duration

	nextMin time.Duration // the least RTT since the last call to renew, or 0
}

func (f *rttFilter) add(now time.Time, rtt time.Duration) {
	f.jitter += ((rtt - f.latest).Abs() - f.jitter) / jitterSamples
	f.latest, f.sampledAt = rtt, now
	f.min, f.nextMin = min(f.min, rtt), min(cmp.Or(f.nextMin, rtt), rtt)
}

// renew forgets the samples from before the last renewal. Only this lets the minimum rise.
func (f *rttFilter) renew() { f.min, f.nextMin = cmp.Or(f.nextMin, f.min), 0 }

// showsQueue reports whether rtt exceeds the minimum by more than the tolerance and a margin.
func (f *rttFilter) showsQueue(rtt, margin time.Duration) bool {
	return rtt > f.min+f.min/rttTolerance+margin
}

// discountIfLocal scales a delay down on a local path, and leaves it alone on others. On a
// local path, delays come from busy processors at the ends, and sending more makes them worse.
func (f *rttFilter) discountIfLocal(delay time.Duration) time.Duration {
	return seconds(delay.Seconds() * min(1, float64(f.min)/float64(localRTT)))
}

// noise is how much of an RTT's excess over the minimum may be jitter: twice the mean.
func (f *rttFilter) noise() time.Duration { return 2 * f.jitter }
