package simulation

import (
	"flag"
	"slices"
	"testing"
)

var seeds = flag.Uint64("seeds", 60, "how many schedules of failures to try")

func TestFailuresEndWithTheRightBytes(t *testing.T) {
	t.Parallel()
	var coded, replaced, repeated int
	for seed := range *seeds {
		inWorld(t, seed, 12, func(w *world) {
			w.workTime, w.mishap = w.IntN(8), 0.6*w.Float64()
			if seed%2 == 0 {
				w.disk.hold()
			}
			sender := newAudit(w)
			paths := w.newPaths(sender, 1+w.IntN(5))
			survivor := w.IntN(len(paths))
			w.locked(func() {
				for _, p := range paths {
					p.jitter = w.IntN(12)
					p.planFailures(p.index == survivor)
				}
			})
			received := w.transfer(sender, paths)
			coded, replaced, repeated = coded+int(received.CodedSymbols), replaced+w.disk.replaced, repeated+sender.repeated
		})
	}
	t.Logf("%d coded symbols decoded, %d checks failed, %d runs sent again", coded, replaced, repeated)
	if slices.Contains([]int{coded, replaced, repeated}, 0) {
		t.Error("the schedules are too tame")
	}
}

func TestHealthyLinksWasteNothingBeforeTheTail(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 10 {
		inWorld(t, seed, 1, func(w *world) {
			w.geometry.Window = 64 * w.geometry.Cost(w.geometry.K)
			sender := newAudit(w)
			w.transfer(sender, w.newPaths(sender, 1+w.IntN(5)))
			if slices.ContainsFunc(sender.wasted, sender.tailAt.After) {
				w.failf("symbols were wasted before the last block")
			}
		})
	}
}

// No link can overtake another here, so a full window is no reason to send more. The
// links are fast, because on slow ones reports are rare enough to seem late.
func TestLinksOfEqualDelayWasteNothing(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 10 {
		inWorld(t, seed, 6, func(w *world) {
			sender := newAudit(w)
			paths := w.newPaths(sender, 1+w.IntN(5))
			for _, p := range paths {
				p.latency, p.rate = paths[0].latency, 16+p.rate
			}
			w.transfer(sender, paths)
			if len(sender.wasted) > 0 {
				w.failf("%d runs of symbols were wasted", len(sender.wasted))
			}
		})
	}
}
