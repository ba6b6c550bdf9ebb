package virtual

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"testing"
)

var (
	sweepLinks    = flag.Int("links", 0, "sweep so many random links")
	mostMegabytes = flag.Float64("most", 250, "about the most megabytes to send over one of them")
	firstSeed     = flag.Uint64("first", 1, "seed of the first of them")
)

// A finding is what became of a transfer on one random link.
type finding struct {
	outcome
	seed uint64
	link randomLink
}

// waste is the bytes offered for each byte of payload that the link's own loss
// does not explain. Headers alone make it 1.05.
func (f finding) waste() float64 { return f.offered * (1 - f.link.spec.Loss) }

func (f finding) String() string {
	return fmt.Sprintf("seed %d, %.3g MB over %s: %v", f.seed, float64(f.link.size)/1e6, f.link.text, f.outcome)
}

// sweep measures random links, the odd ones uploading and the even downloading.
// It returns the worst first.
func sweep(t *testing.T, first uint64, count int, mostBytes float64) []finding {
	findings := make([]finding, count)
	t.Run("seed", func(t *testing.T) {
		for i := range findings {
			f := &findings[i]
			f.seed = first + uint64(i)
			t.Run(fmt.Sprint(f.seed), func(t *testing.T) {
				t.Parallel()
				f.link = drawLink(t, f.seed, mostBytes)
				t.Logf("%d bytes over %s", f.link.size, f.link.text)
				f.outcome = measure(t, &transfer{size: f.link.size, download: f.seed%2 == 0}, f.seed, f.link.spec)
			})
		}
	})
	slices.SortFunc(findings, func(a, b finding) int { return cmp.Compare(a.efficiency, b.efficiency) })
	return findings
}

func TestSweep(t *testing.T) {
	const (
		listed = 30
		enough = 50 // links for the floors to mean something
	)
	if *sweepLinks < 1 {
		t.Skip("-links is not given")
	}
	findings := sweep(t, *firstSeed, *sweepLinks, *mostMegabytes*1e6)
	n := len(findings)
	for _, f := range findings[:min(n, listed)] {
		t.Log(f)
	}
	t.Logf("efficiency: median %.3f, fifth percentile %.3f, worst %.3f", findings[n/2].efficiency, findings[n/20].efficiency, findings[0].efficiency)
	if n >= enough && (findings[n/2].efficiency < 0.85 || findings[n/10].efficiency < 0.66) {
		t.Error("want an efficiency of 0.85 on half the links, and of 0.66 on nine in ten")
	}
	slices.SortFunc(findings, func(a, b finding) int { return cmp.Compare(b.waste(), a.waste()) })
	for _, f := range findings[:min(n, listed/3)] {
		t.Log(f)
	}
	t.Logf("waste: median %.3f, 95th percentile %.3f, worst %.3f", findings[n/2].waste(), findings[n/20].waste(), findings[0].waste())
	if n >= enough && (findings[n/2].waste() > 1.18 || findings[n/10].waste() > 1.5) {
		t.Error("want a waste of at most 1.18 on half the links, and of 1.5 on nine in ten")
	}
}
