package virtual

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

// A pair is two samples from the same links.
type pair struct{ coded, striped sample }

type pairs []pair

func (p pairs) with(links int) pairs {
	return slices.DeleteFunc(slices.Clone(p), func(one pair) bool { return one.coded.Links != links })
}

func (p pairs) mean(f func(pair) float64) (mean float64) {
	for _, one := range p {
		mean += f(one) / float64(len(p))
	}
	return mean
}

// ratio is the geometric mean of a figure with the code over the same with striping.
// The margin is twice its standard error.
func (p pairs) ratio(figure func(sample) float64) (ratio, margin float64) {
	logRatio := func(one pair) float64 { return math.Log(figure(one.coded) / figure(one.striped)) }
	mean := p.mean(logRatio)
	variance := p.mean(func(one pair) float64 { return math.Pow(logRatio(one)-mean, 2) })
	return math.Exp(mean), 2 * math.Exp(mean) * math.Sqrt(variance/float64(len(p)-1))
}

func (s sample) seconds() float64 { return s.Seconds }
func (s sample) sent() float64    { return s.Sent }
func (s sample) delay() float64   { return s.Delay }

// expect fails if a ratio lies outside a range by more than chance explains, which is
// two margins. A few pairs, as -run may leave, say too little about chance.
func (p pairs) expect(t *testing.T, what string, figure func(sample) float64, least, most float64) {
	t.Helper()
	const fewest = 5
	if len(p) < fewest {
		return
	}
	if ratio, margin := p.ratio(figure); !(ratio+2*margin >= least && ratio-2*margin <= most) {
		t.Errorf("the %s is %.3f ± %.3f of striping's, not %.2f to %.2f", what, ratio, margin, least, most)
	}
}

// log gives the figures of all pairs, and of those with each number of links.
func (p pairs) log(t *testing.T, label string) {
	t.Helper()
	if len(p) > 1 {
		t.Logf("%s: %v", label, p)
	}
	for _, count := range linkCounts {
		if some := p.with(count); len(some) > 1 {
			t.Logf("  %d links: %v", count, some)
		}
	}
}

func (p pairs) String() string {
	text := "seconds " + p.describe(sample.seconds) + "; sent " + p.describe(sample.sent)
	if p[0].coded.Delay > 0 {
		text += "; delay " + p.describe(sample.delay)
	}
	return text
}

// describe gives the means with the code and with striping, and the ratio.
func (p pairs) describe(figure func(sample) float64) string {
	coded := p.mean(func(one pair) float64 { return figure(one.coded) })
	striped := p.mean(func(one pair) float64 { return figure(one.striped) })
	ratio, margin := p.ratio(figure)
	return fmt.Sprintf("%.3f to %.3f, ratio %.3f ± %.3f", coded, striped, ratio, margin)
}
