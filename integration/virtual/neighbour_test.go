package virtual

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
)

// A flow is a transfer or a cubicFlow.
type flow interface{ sent() int64 }

// shares starts one flow and 3 s later another, and returns what each then sends
// in 10 s as a share of the link. It takes the middle of five runs.
func shares(t *testing.T, link string, startFirst, startSecond func(*world) flow) (first, second float64) {
	const span = 10 * time.Second
	var firsts, seconds []float64
	for seed := range uint64(5) {
		inWorld(t, parseLinks(t, link), seed, func(w *world) {
			a := startFirst(w)
			time.Sleep(3 * time.Second)
			before, b := a.sent(), startSecond(w)
			time.Sleep(span)
			capacity := w.specs[0].CapacityAt(0) * span.Seconds()
			firsts, seconds = append(firsts, float64(a.sent()-before)/capacity), append(seconds, float64(b.sent())/capacity)
			for _, f := range []flow{a, b} {
				if x, ok := f.(*transfer); ok {
					x.abandon()
				}
			}
		})
	}
	t.Logf("the first flow had %.2f of the link, and the second %.2f", firsts, seconds)
	return lab.Median(firsts), lab.Median(seconds)
}

func cubic(w *world) flow { return startCubic(w.Links[0]) }

// udm starts a transfer that outlasts the test.
func udm(w *world) flow {
	x := &transfer{size: int64(14 * w.specs[0].CapacityAt(0))}
	w.begin(x)
	return x
}

func TestCubicKeepsAThirdOfACleanLink(t *testing.T) {
	skipUnlessHeavy(t)
	for _, link := range []string{"rate=50,rtt=40ms", "rate=15,rtt=20ms,queue=4"} {
		t.Run(link, func(t *testing.T) {
			t.Parallel()
			if theirs, ours := shares(t, link, cubic, udm); theirs < 1.0/3 || ours < 0.2 {
				t.Errorf("Cubic has %.2f of the link, and udm %.2f", theirs, ours)
			}
		})
	}
}

func TestTwoTransfersShareALossyLink(t *testing.T) {
	skipUnlessHeavy(t)
	for _, link := range []string{"rate=15,rtt=40ms,loss=1", "rate=10,rtt=20ms,loss=2,queue=10"} {
		t.Run(link, func(t *testing.T) {
			t.Parallel()
			if first, second := shares(t, link, udm, udm); min(first, second) < 1.0/3 {
				t.Errorf("the first transfer has %.2f of the link, and the second %.2f", first, second)
			}
		})
	}
}
