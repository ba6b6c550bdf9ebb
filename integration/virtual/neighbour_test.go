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

func TestCubicKeepsItsShareOfACleanLink(t *testing.T) {
	skipUnlessHeavy(t)
	for _, queue := range []string{"queue=1", "queue=4,codel", "queue=10"} {
		for _, path := range []string{"rate=5,rtt=20ms", "rate=10,rtt=70ms", "rate=20,rtt=40ms"} {
			t.Run(path+","+queue, func(t *testing.T) {
				t.Parallel()
				var theirs, ours [4]float64
				for seed := range theirs {
					theirs[seed], ours[seed] = besideCubic(t, path+","+queue, uint64(seed))
				}
				t.Logf("Cubic had %.2f of the link, and udm %.2f", theirs, ours)
				if lab.Median(theirs[:]) < 0.4 || lab.Median(ours[:]) < 0.3 {
					t.Error("want 0.4 for Cubic and 0.3 for udm in the median")
				}
			})
		}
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
