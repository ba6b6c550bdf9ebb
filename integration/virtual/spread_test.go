package virtual

import (
	"slices"
	"sync"
	"testing"

	"github.com/udmtransfer/udm/internal/emulator"
)

// A spread is the least and the most that a figure was in many runs.
//
// Runs differ even under one seed. Go picks at random among the ready cases of a select and
// among timers that are due together, and files are read and written in real time. So packets
// change places, the link's losses hit others, and one that is lost in a handshake or at the
// end costs round trips. A test therefore makes one run, and allows a margin beyond the spread.
//
// To measure spreads again, run the test with -v -count 40.
type spread struct{ least, most float64 }

// margin is the width of the spread, and more for the bad luck that is too rare to have
// been measured. Links that lose packets at random have more of that.
func (s spread) margin(links []emulator.Spec) float64 {
	if slices.ContainsFunc(links, func(link emulator.Spec) bool { return link.Loss > 0 }) {
		return s.most - s.least + 0.06
	}
	return s.most - s.least + 0.03
}

func (s spread) checkFloor(t *testing.T, what string, got float64, links []emulator.Spec) {
	t.Helper()
	if floor := s.least - s.margin(links); got < floor {
		t.Errorf("%s: got %.3f, want at least %.2f; it was measured as %.2f to %.2f", what, got, floor, s.least, s.most)
	}
}

func (s spread) checkCeiling(t *testing.T, what string, got float64, links []emulator.Spec) {
	t.Helper()
	if ceiling := s.most + s.margin(links); got > ceiling {
		t.Errorf("%s: got %.3f, want at most %.2f; it was measured as %.2f to %.2f", what, got, ceiling, s.least, s.most)
	}
}

// A meanCheck finds a small loss of efficiency that many links share. Luck evens out in the
// mean of their runs, which therefore needs far less margin than one run does.
type meanCheck struct {
	mu         sync.Mutex
	runs       int
	got, least float64 // sums
}

// newMeanCheck gives its verdict when the test ends, unless -run has left out some of the runs.
func newMeanCheck(t *testing.T, runs int) *meanCheck {
	m := new(meanCheck)
	t.Cleanup(func() {
		if m.runs < runs {
			return
		}
		// The margin lets one run lose 0.1, even if all others are at the bottom of their spreads.
		got, floor := m.got/float64(runs), (m.least-0.1)/float64(runs)
		if t.Logf("the mean efficiency is %.3f, and its floor %.3f", got, floor); got < floor {
			t.Fail()
		}
	})
	return m
}

func (m *meanCheck) add(s spread, efficiency float64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.runs, m.got, m.least = m.runs+1, m.got+efficiency, m.least+s.least
}
