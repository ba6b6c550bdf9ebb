package extent

import (
	"math/rand/v2"
	"testing"
)

func TestSetAgreesWithABitmap(t *testing.T) {
	const size = 200
	rng := rand.New(rand.NewPCG(1, 2))
	pick := func() Extent {
		start := rng.Int64N(size)
		return Extent{start, min(size, start+rng.Int64N(20))}
	}
	for range 300 {
		var set Set
		var bits [size]bool
		for range 25 {
			added, fresh := pick(), int64(0)
			for n := added.Start; n < added.End; n++ {
				if !bits[n] {
					fresh++
				}
				bits[n] = true
			}
			if got := set.Add(added); got != fresh {
				t.Fatalf("Add(%v) = %d, want %d", added, got, fresh)
			}
			asked := pick()
			gaps, parts := set.Gaps(asked), set.Within(asked)
			for n := range int64(size) {
				inside := n >= asked.Start && n < asked.End
				if set.Has(n) != bits[n] || gaps.Has(n) != (inside && !bits[n]) || parts.Has(n) != (inside && bits[n]) {
					t.Fatalf("set %v and gaps %v in %v are wrong at %d", set, gaps, asked, n)
				}
			}
			if set.Covers(asked) != (gaps.Len() == 0) {
				t.Fatalf("%v covers %v, but has gaps %v", set, asked, gaps)
			}
		}
	}
}
