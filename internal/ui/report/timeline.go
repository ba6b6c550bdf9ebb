package report

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/transport"
)

const (
	maxSamples = 256
	// firstStep spans a few progress events, which evens out their jitter.
	firstStep = 190 * time.Millisecond
)

// awayStates are the states in which a link carries nothing.
var awayStates = [...]transport.LinkState{
	transport.LinkConnecting, transport.LinkStalled, transport.LinkDown,
	transport.LinkStandby, transport.LinkCapped, transport.LinkDropped,
}

// awayTimes is the time spent in each of awayStates.
type awayTimes [len(awayStates)]time.Duration

func (a *awayTimes) add(state transport.LinkState, d time.Duration) {
	if i := slices.Index(awayStates[:], state); i >= 0 {
		a[i] += d
	}
}

func (a awayTimes) total() (sum time.Duration) {
	for _, d := range a {
		sum += d
	}
	return sum
}

// A sample holds running totals, so dropping one loses detail but no bytes.
type sample struct {
	at    time.Duration
	links []reading
}

type reading struct {
	bytes int64
	away  awayTimes
}

// link returns the totals of a link, which was connecting if it is not yet known.
func (s sample) link(index int) (r reading) {
	if index < len(s.links) {
		return s.links[index]
	}
	r.away.add(transport.LinkConnecting, s.at)
	return r
}

// A timeline holds samples at least a step apart, from time zero on, and the
// latest one. When it is full, the step doubles.
type timeline struct {
	samples []sample
	latest  sample
	step    time.Duration
}

func (t *timeline) add(at time.Duration, links []link) {
	if t.samples == nil {
		t.samples, t.step = []sample{{}}, firstStep
	}
	t.latest = sample{at, make([]reading, len(links))}
	for i, l := range links {
		t.latest.links[i] = reading{l.bytes.total(), l.away}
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

// all returns the samples at strictly rising times. The latest replaces one
// that is close before it, as a rate over a sliver of time is noise.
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
