package socket

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

// readTrains gives a Coalescer a second of trains of packets, and returns the time after it.
func readTrains(g *Coalescer, now time.Time, trains, packets int) time.Time {
	for range trains {
		now = now.Add(time.Second / time.Duration(trains))
		g.count(now, packets)
	}
	return now
}

func TestPacketsAreCoalescedOnlyAtMiddlingRates(t *testing.T) {
	g, now := new(Coalescer), time.Unix(1, 0)
	for _, c := range []struct {
		trains, packets int
		want            bool
	}{{10, 1, false}, {4000, 1, true}, {300, 1, false}, {1000, 10, true}, {1000, 40, false}, {80_000, 1, false}} {
		if now = readTrains(g, now, c.trains, c.packets); g.wanted() != c.want {
			t.Errorf("%d trains of %d packets a second: coalescing is %v", c.trains, c.packets, !c.want)
		}
	}
}

func TestNothingIsCoalescedWhileAShortPathIsOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := new(Coalescer)
		readTrains(g, time.Now(), 4000, 1)
		expect := func(want bool, when string) {
			t.Helper()
			if synctest.Wait(); g.wanted() != want {
				t.Errorf("coalescing is %v %s", !want, when)
			}
		}
		g.Register(t.Context(), 30*time.Millisecond)
		expect(true, "on a long path")
		first, closeFirst := context.WithCancel(t.Context())
		second, closeSecond := context.WithCancel(t.Context())
		g.Register(first, time.Millisecond)
		g.Register(second, 5*time.Millisecond)
		closeFirst()
		expect(false, "with a short path left")
		closeSecond()
		expect(true, "after the short paths")
	})
}
