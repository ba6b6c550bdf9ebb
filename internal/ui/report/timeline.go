package report

import (
	"maps"
	"slices"
	"time"

	"github.com/udmtransfer/udm/transport"
)

const (
	maxSamples = 256
	// firstStep spans a few progress events, which evens out their jitter.
	firstStep = 190 * time.Millisecond
)

// downtime is how long a link has spent in each state other than up.
type downtime map[transport.LinkState]time.Duration

func (t downtime) add(state transport.LinkState, d time.Duration) {
	if state != transport.LinkUp {
		t[state] += d
	}
}

func (t downtime) total() (sum time.Duration) {
	for _, d := range t {
		sum += d
	}
	return sum
}

// A sample holds running totals, so dropping one loses detail but no bytes.
type sample struct {
	at    time.Duration
	links []reading
	feed  feedReading
}

type reading struct {
	bytes    int64
	downtime downtime
}

// link returns the totals of a link, which was connecting if it is not yet known.
func (s sample) link(index int) reading {
	if index < len(s.links) {
		return s.links[index]
	}
	return reading{downtime: downtime{transport.LinkConnecting: s.at}}
}

// A timeline holds samples that are at least a step apart, from time zero on, and also the
// latest sample. When it is full, every other sample is dropped and the step doubles.
type timeline struct {
	samples []sample
	latest  sample
	step    time.Duration
}

func (t *timeline) add(at time.Duration, links []link, feed feedReading) {
	if t.samples == nil {
		t.samples, t.step = []sample{{}}, firstStep
	}
	t.latest = sample{at, make([]reading, len(links)), feed}
	for i, l := range links {
		t.latest.links[i] = reading{l.bytes.Total(), maps.Clone(l.downtime)}
	}
	if at-t.samples[len(t.samples)-1].at < t.step {
		return
	}
	t.samples = append(t.samples, t.latest)
	if len(t.samples) > maxSamples {
		kept := t.samples[:0]
		for i := 0; i < len(t.samples); i += 2 {
			kept = append(kept, t.samples[i])
		}
		t.samples, t.step = kept, 2*t.step
	}
}

// all returns the samples at strictly rising times. If the latest sample is less than half
// a step after the one before, it replaces that one, because so short a rate would be noise.
func (t *timeline) all() []sample {
	all := slices.Clone(t.samples)
	if t.latest.at == 0 {
		return all
	}
	if last := len(all) - 1; last > 0 && t.latest.at-all[last].at < t.step/2 {
		all = all[:last]
	}
	return append(all, t.latest)
}

// rate returns a link's bytes a second between two samples.
func rate(from, to sample, link int) float64 {
	return float64(to.link(link).bytes-from.link(link).bytes) / (to.at - from.at).Seconds()
}
