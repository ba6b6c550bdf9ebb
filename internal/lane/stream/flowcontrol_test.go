package stream

import (
	"slices"
	"testing"
	"time"
)

// A bottleneck with an endless queue stands for ssh's buffers, or a proxy's.
func TestTheWindowFillsALinkAndKeepsItsQueueShort(t *testing.T) {
	const write, step, seconds = 4096, 100 * time.Microsecond, 20
	for _, rate := range []float64{8e3, 1e6, 1e8} {
		for _, rtt := range []time.Duration{time.Millisecond, 40 * time.Millisecond, 600 * time.Millisecond} {
			f := flowControl{gain: tightGain}
			var answers []mark
			start := time.Unix(0, 0)
			free, halfway, longest := start, int64(0), time.Duration(0)
			for now := start; now.Sub(start) < seconds*time.Second; now = now.Add(step) {
				for ; len(answers) > 0 && !answers[0].at.After(now); answers = answers[1:] {
					f.answered(now, answers[0].bytes)
				}
				for !f.full() {
					free = now.Add(max(0, free.Sub(now)) + time.Duration(write/rate*float64(time.Second)))
					longest = max(longest, free.Sub(now))
					if ask := f.wrote(now, write); ask > 0 {
						answers = append(answers, mark{free.Add(rtt), ask})
					}
				}
				if now.Sub(start) <= seconds/2*time.Second {
					halfway = f.read
				}
			}
			least := time.Duration(2 * minWindow / rate * float64(time.Second))
			if used := float64(f.read-halfway) / (rate * seconds / 2); used < 0.9 || longest > 5*rtt+150*time.Millisecond+2*least {
				t.Errorf("%g bytes a second at %v: %.2f of it was used, with a queue of %v", rate, rtt, used, longest)
			}
		}
	}
}

func TestAnOutageIsNoRoundTrip(t *testing.T) {
	f, now := flowControl{gain: tightGain}, time.Unix(0, 0)
	for _, took := range append(slices.Repeat([]time.Duration{50 * time.Millisecond}, 20), 10*time.Second) {
		ask := f.wrote(now, 1000)
		now = now.Add(took)
		f.answered(now, ask)
	}
	if s := f.stats(); s.Smoothed+4*s.Deviation > 300*time.Millisecond {
		t.Errorf("the lane has learnt %+v", s)
	}
}
