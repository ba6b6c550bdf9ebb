package governor

import (
	"slices"
	"time"
)

const (
	// bandwidthRounds is how long the highest delivery rate is believed.
	bandwidthRounds = 8
	// leastSample is the bytes of a rate sample, so that one packet more or less
	// does not decide it.
	leastSample = 4 * packetSize
	// minBandwidth keeps a link that has delivered nothing from stopping for good.
	minBandwidth = 500
	maxCounts    = 256
)

// bandwidth is the recent maximum of the rate at which the receiver counts bytes.
type bandwidth struct {
	counts []count // oldest first; reaches back over just one sample
	latest float64
	mean   float64                  // over many samples
	peaks  [bandwidthRounds]float64 // by round, newest first
	guess  float64                  // stands in until a whole round has been measured
}

type count struct {
	clock time.Duration
	bytes int64
}

func (b *bandwidth) estimate() float64 { return max(slices.Max(b.peaks[:]), b.guess, minBandwidth) }

// measured reports that the estimate is no longer a guess.
func (b *bandwidth) measured() bool { return b.guess == 0 }

// sampled reports that this round has a rate.
func (b *bandwidth) sampled() bool { return b.peaks[0] > 0 }

// measure takes a count, and reports whether that gave a new rate over at least span.
func (b *bandwidth) measure(clock time.Duration, bytes int64, span time.Duration) bool {
	if n := len(b.counts); n > 0 && (clock < b.counts[n-1].clock+span/16 || bytes <= b.counts[n-1].bytes) {
		return false
	}
	if n := len(b.counts); n > 0 {
		last := b.counts[n-1]
		elapsed, memory := (clock - last.clock).Seconds(), max(8*span, time.Second/2).Seconds()
		b.mean = (b.mean*memory + float64(bytes-last.bytes)) / (memory + elapsed)
	}
	b.counts = append(b.counts, count{clock, bytes})
	enough := func(c count) bool { return clock-c.clock >= span && bytes-c.bytes >= leastSample }
	for len(b.counts) > maxCounts || len(b.counts) > 2 && enough(b.counts[1]) {
		b.counts = b.counts[1:]
	}
	oldest := b.counts[0]
	if !enough(oldest) {
		return false
	}
	b.latest = float64(bytes-oldest.bytes) / (clock - oldest.clock).Seconds()
	return true
}

// current is what the link delivers now. One sample alone may have met a lull.
func (b *bandwidth) current() float64 { return max(b.latest, min(b.mean, 2*b.latest)) }

// steady reports that the last rounds all delivered about the same.
func (b *bandwidth) steady() bool { return slices.Min(b.peaks[1:]) > 0.8*slices.Max(b.peaks[1:]) }

// believe lets the latest rate into the estimate.
func (b *bandwidth) believe() { b.peaks[0] = max(b.peaks[0], b.latest) }

// endRound lets the peaks of the oldest rounds go, if this round has one.
func (b *bandwidth) endRound(age int) {
	if !b.sampled() {
		return
	}
	if slices.Max(b.peaks[1:]) > 0 {
		b.guess = 0
	}
	age = min(max(1, age), bandwidthRounds/2)
	copy(b.peaks[age:], b.peaks[:])
	clear(b.peaks[:age])
}

// reset replaces all that was measured, unless rate is zero.
func (b *bandwidth) reset(rate float64) {
	if rate > 0 {
		b.peaks, b.guess = [bandwidthRounds]float64{rate}, 0
	}
}
