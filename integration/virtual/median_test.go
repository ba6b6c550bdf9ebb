//go:build !race

package virtual

import (
	"cmp"
	"slices"
	"testing"
)

// Runs differ even under one seed, because goroutines do not take their turns in a fixed
// order, and one packet lost in a handshake or at the end costs round trips. So the
// median of a few runs can miss a limit that the true median keeps.
const fewRuns, manyRuns = 3, 21

// checkMedians gives check a few runs. If it objects, its verdict on many runs counts,
// the first few among them.
func checkMedians(t *testing.T, run func(seed uint64) outcome, check func([]outcome) []string) {
	t.Helper()
	var runs []outcome
	var objections []string
	for _, count := range []int{fewRuns, manyRuns} {
		for len(runs) < count && !t.Failed() {
			runs = append(runs, run(uint64(len(runs))))
		}
		if objections = check(runs); len(objections) == 0 {
			return
		}
	}
	for _, objection := range objections {
		t.Errorf("in the median of %d runs, %s", len(runs), objection)
	}
}

func middle[T cmp.Ordered](runs []outcome, figure func(outcome) T) T {
	var figures []T
	for _, o := range runs {
		figures = append(figures, figure(o))
	}
	slices.Sort(figures)
	return figures[len(figures)/2]
}
