package session

import (
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/support/workers"
)

// recordTicks runs a ticker while events happen, and returns the times of its ticks.
func recordTicks(t *testing.T, events func(*ticker)) (ticks []time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		k, quit, done := newTicker(start), make(chan struct{}), make(chan struct{})
		go func() {
			defer close(done)
			for next, ok := k.wait(quit); ok; next, ok = k.wait(quit) {
				at := time.Since(start)
				// Only a pause of the process may pass for lateness.
				if n := len(ticks); n > 0 && at-ticks[n-1]-next.rest > TickInterval+handlingTime {
					t.Errorf("the tick at %v followed one at %v, with a rest of only %v", at, ticks[n-1], next.rest)
				}
				ticks = append(ticks, at)
			}
		}()
		events(k)
		close(quit)
		<-done
	})
	return ticks
}

func TestTicksFollowWhatHappens(t *testing.T) {
	const length = 10 * time.Second
	packetsEvery := func(gap time.Duration) func(*ticker) {
		return func(k *ticker) {
			for range length / gap {
				time.Sleep(gap)
				workers.Signal(k.arrived)
			}
		}
	}
	for name, c := range map[string]struct {
		events func(*ticker)
		gap    time.Duration
	}{
		"nothing":      {func(*ticker) { time.Sleep(length) }, maxTickInterval},
		"a slow link":  {packetsEvery(55 * time.Millisecond), 55 * time.Millisecond},
		"a fast link":  {packetsEvery(700 * time.Microsecond), TickInterval},
		"a quiet feed": {func(k *ticker) { k.onBeat.Store(true); time.Sleep(length) }, TickInterval},
	} {
		if got, want := len(recordTicks(t, c.events)), int(length/c.gap); got < want-2 || got > want+2 {
			t.Errorf("%s: %d ticks, want %d", name, got, want)
		}
	}
}

func TestNoPacketOrRequestWaitsLongForItsTick(t *testing.T) {
	for seed := range uint64(20) {
		// A tick must come in each of these spans.
		var spans [][2]time.Duration
		ticks := recordTicks(t, func(k *ticker) {
			random := rand.New(rand.NewPCG(seed, 0))
			for range 200 {
				time.Sleep(time.Duration(random.ExpFloat64() * float64(30*time.Millisecond)))
				var wait time.Duration
				if random.IntN(2) == 0 {
					workers.Signal(k.arrived)
				} else {
					wait = time.Duration(random.IntN(40)) * time.Millisecond
					k.tickBy(time.Now().Add(wait))
				}
				now := time.Since(k.began)
				spans = append(spans, [2]time.Duration{now, now + max(wait, TickInterval) + 2*handlingTime})
			}
			time.Sleep(maxTickInterval)
		})
		for _, span := range spans {
			if at, _ := slices.BinarySearch(ticks, span[0]); at == len(ticks) || ticks[at] > span[1] {
				t.Fatalf("seed %d: there was no tick from %v to %v", seed, span[0], span[1])
			}
		}
	}
}
