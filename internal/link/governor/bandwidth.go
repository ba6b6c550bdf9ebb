package governor

import (
	"slices"
	"time"
)

const (
	// bandwidthRounds is the length of the max filter, which is 10 in BBR. A longer filter
	// recovers sooner from a dip, but keeps a long queue for longer after a lasting fall.
	bandwidthRounds = 8
	// A round that a queue has stretched ages the filter by one step for each agingInterval
	// or minimum RTT, up to maxAging. Otherwise a queue would prolong the estimate that caused it.
	agingInterval = 200 * time.Millisecond
	maxAging      = bandwidthRounds / 2
	// minBandwidth, in bytes a second, keeps a link that has delivered nothing from stopping for good.
	minBandwidth = 500

	// A rate sample spans the minimum RTT and at least minSampleSpan, because jitter passes
	// for bandwidth in a short one. Startup must react quickly, and takes shorter samples.
	minSampleSpan        = 50 * time.Millisecond
	minStartupSampleSpan = 20 * time.Millisecond
	maxStartupSampleSpan = 100 * time.Millisecond
	startupSamplesPerRTT = 4
	// minSampleBytes keeps one packet more or less from deciding a sample.
	minSampleBytes = 4 * packetSize
	// reportsPerSpan thins out the reports that are kept, and maxReports bounds them
	// whatever the receiver sends.
	reportsPerSpan = 16
	maxReports     = 256

	// The mean rate remembers meanSpans samples and at least minMeanMemory, to outlast a lull.
	meanSpans     = 8
	minMeanMemory = time.Second / 2
	// maxLull is how far the mean may exceed the latest sample. A deeper dip is a real fall.
	maxLull = 2
)

// A bandwidthFilter keeps the recent maximum of the rate at which the receiver gets bytes.
type bandwidthFilter struct {
	reports []report                 // oldest first; they reach back over just one sample
	latest  float64                  // the last rate sample
	mean    float64                  // a moving average over many samples
	peaks   [bandwidthRounds]float64 // the highest sample of each round, newest first
	guess   float64                  // stands in until a whole round has been measured
}

// A report is the bytes that the receiver had counted at some time on its own clock.
type report struct {
	clock time.Duration
	bytes int64
}

func (b *bandwidthFilter) estimate() float64 {
	return max(b.peak(), b.guess, minBandwidth)
}

// peak is the highest recent sample, or 0.
func (b *bandwidthFilter) peak() float64 { return slices.Max(b.peaks[:]) }

// measured reports whether the estimate is no longer a guess.
func (b *bandwidthFilter) measured() bool { return b.guess == 0 }

// sampled reports whether the current round has a rate sample.
func (b *bandwidthFilter) sampled() bool { return b.peaks[0] > 0 }

// measure takes a report, which may give a new rate sample over at least span.
func (b *bandwidthFilter) measure(clock time.Duration, bytes int64, span time.Duration) {
	if n := len(b.reports); n > 0 {
		last := b.reports[n-1]
		if clock < last.clock+span/reportsPerSpan || bytes <= last.bytes {
			return
		}
		elapsed, memory := (clock - last.clock).Seconds(), max(meanSpans*span, minMeanMemory).Seconds()
		b.mean = (b.mean*memory + float64(bytes-last.bytes)) / (memory + elapsed)
	}
	b.reports = append(b.reports, report{clock, bytes})
	oldEnough := func(r report) bool { return clock-r.clock >= span && bytes-r.bytes >= minSampleBytes }
	for len(b.reports) > maxReports || len(b.reports) > 2 && oldEnough(b.reports[1]) {
		b.reports = b.reports[1:]
	}
	if oldest := b.reports[0]; oldEnough(oldest) {
		b.latest = float64(bytes-oldest.bytes) / (clock - oldest.clock).Seconds()
		b.peaks[0] = max(b.peaks[0], b.latest)
	}
}

// current is what the link delivers now. The mean corrects a sample that met a lull.
func (b *bandwidthFilter) current() float64 { return max(b.latest, min(b.mean, maxLull*b.latest)) }

// endRound forgets the oldest rounds, as many as age. It forgets nothing if the round
// that ends has no sample to replace them.
func (b *bandwidthFilter) endRound(age int) {
	if !b.sampled() {
		return
	}
	if slices.Max(b.peaks[1:]) > 0 {
		b.guess = 0
	}
	copy(b.peaks[age:], b.peaks[:])
	clear(b.peaks[:age])
}

// reset makes rate the estimate, in place of all that was measured. It ignores a rate of zero.
func (b *bandwidthFilter) reset(rate float64) {
	if rate > 0 {
		b.peaks, b.guess = [bandwidthRounds]float64{rate}, 0
	}
}
