package virtual

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
)

const (
	headStart   = 3 * time.Second
	contestSpan = 20 * time.Second
)

// A flow is a transfer or a cubicFlow.
type flow interface {
	sent() int64
	abandon()
}

// shares starts one flow and about headStart later another, and returns what each then sends in
// span as a share of the link. The seed also sets the moment at which the second flow starts.
func shares(t *testing.T, link string, seed uint64, span time.Duration, startFirst, startSecond func(*world) flow) (first, second float64) {
	inWorld(t, parseLinks(t, link), seed, func(w *world) {
		a := startFirst(w)
		defer a.abandon()
		time.Sleep(headStart + time.Duration(seed%8)*370*time.Millisecond)
		before, b := a.sent(), startSecond(w)
		defer b.abandon()
		time.Sleep(span)
		capacity := w.specs[0].CapacityAt(0) * span.Seconds()
		first, second = float64(a.sent()-before)/capacity, float64(b.sent())/capacity
	})
	return first, second
}

// udm starts a transfer that outlasts the test.
func udm(w *world) flow {
	x := &transfer{size: int64((headStart + contestSpan).Seconds() * w.specs[0].CapacityAt(0))}
	w.begin(x)
	return x
}

// besideCubic returns the shares of a Cubic flow and of a transfer. Cubic starts first if the
// seed is even, and has HyStart with the seeds 0 and 1 of every four.
func besideCubic(t *testing.T, link string, seed uint64) (theirs, ours float64) {
	cubic := func(w *world) flow { return startCubic(w.Links[0], seed%4 < 2) }
	if seed%2 == 0 {
		return shares(t, link, seed, contestSpan, cubic, udm)
	}
	ours, theirs = shares(t, link, seed, contestSpan, udm, cubic)
	return theirs, ours
}

// Runs differ even with the same seed, and up to one in ten misses a share. So a quarter may.
func TestCubicKeepsItsShareOfACleanLink(t *testing.T) {
	skipUnlessHeavy(t)
	for _, queue := range []string{"queue=1", "queue=4,codel", "queue=10"} {
		t.Run(queue, func(t *testing.T) {
			t.Parallel()
			runs, misses := 0, 0
			for _, path := range []string{"rate=5,rtt=50ms", "rate=10,rtt=20ms", "rate=10,rtt=70ms", "rate=20,rtt=40ms"} {
				var theirs, ours [4]float64
				for seed := range theirs {
					theirs[seed], ours[seed] = besideCubic(t, path+","+queue, uint64(seed))
					if runs++; theirs[seed] < 0.4 || ours[seed] < 0.3 {
						misses++
					}
				}
				t.Logf("%s: Cubic had %.2f of the link, and udm %.2f", path, theirs, ours)
			}
			if misses > runs/4 {
				t.Errorf("in %d runs of %d, Cubic had under 0.4 of the link or udm under 0.3", misses, runs)
			}
		})
	}
}

func TestALinkIsFilledAgainAfterCubicLeaves(t *testing.T) {
	skipUnlessHeavy(t)
	const settle, span = 3 * time.Second, 4 * time.Second
	for _, link := range []string{"rate=10,rtt=40ms", "rate=10,rtt=40ms,queue=4,codel", "rate=10,rtt=40ms,queue=10"} {
		inWorld(t, parseLinks(t, link), 1, func(w *world) {
			x, cubic := udm(w), startCubic(w.Links[0], true)
			defer x.abandon()
			time.Sleep(contestSpan / 2)
			cubic.abandon()
			time.Sleep(settle)
			before := x.sent()
			time.Sleep(span)
			share := float64(x.sent()-before) / (w.specs[0].CapacityAt(0) * span.Seconds())
			if t.Logf("%s: udm had %.2f of the link", link, share); share < 0.8 {
				t.Fail()
			}
		})
	}
}

func TestTwoTransfersShareALossyLink(t *testing.T) {
	skipUnlessHeavy(t)
	for _, link := range []string{"rate=15,rtt=40ms,loss=1", "rate=10,rtt=20ms,loss=2,queue=10"} {
		t.Run(link, func(t *testing.T) {
			t.Parallel()
			var firsts, seconds [5]float64
			for seed := range firsts {
				firsts[seed], seconds[seed] = shares(t, link, uint64(seed), contestSpan/2, udm, udm)
			}
			t.Logf("the first transfer had %.2f of the link, and the second %.2f", firsts, seconds)
			if min(lab.Median(firsts[:]), lab.Median(seconds[:])) < 1.0/3 {
				t.Error("want a third for each in the median")
			}
		})
	}
}
