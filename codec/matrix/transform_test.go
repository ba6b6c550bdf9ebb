package matrix

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/gf"
)

func randomLower(rng *rand.Rand, f *gf.Field, n int) Matrix {
	m := randomMatrix(rng, f, n, n)
	for i, row := range m {
		row[i] = gf.Element(1 + rng.IntN(f.Order()-1))
		clear(row[i+1:])
	}
	return m
}

func randomInvertible(rng *rand.Rand, f *gf.Field, k int) Matrix {
	for {
		if m := randomMatrix(rng, f, k, k); m.clone().eliminate(f) {
			return m
		}
	}
}

// forScrambledCodes runs test on UDMs of many sizes that are in no special form.
func forScrambledCodes(test func(c *Code)) {
	rng := seeded()
	for _, q := range []int{2, 3, 4, 5, 9} {
		for l := 1; l <= min(q+1, 5); l++ {
			for k := 1; k <= 6; k++ {
				for n := (k + l - 1) / l; n <= k; n++ {
					c := must(Construct(field(q), l, n, k))
					for channel := range l {
						c = must(c.MulLeft(channel, randomLower(rng, c.f, n)))
					}
					test(must(c.MulRight(randomInvertible(rng, c.f, k))))
				}
			}
		}
	}
}

func TestMultiplying(t *testing.T) {
	c, factor := must(Construct(field(3), 2, 2, 2)), Matrix{{1, 0}, {2, 2}}
	wantMatrices(t, must(c.MulLeft(1, factor)), identity(2, 2), Matrix{{0, 1}, {2, 2}})
	wantMatrices(t, must(c.MulRight(factor)), factor, Matrix{{2, 2}, {1, 0}})
	wantMatrices(t, c, identity(2, 2), reversal(2, 2))
	forScrambledCodes(func(c *Code) { wantUDMs(t, c) })
}

func TestReversePairs(t *testing.T) {
	forScrambledCodes(func(c *Code) {
		before := c.Matrices()
		d := must(c.ReversePairs())
		wantUDMs(t, d)
		wantMatrices(t, c, before...)
		for second := 1; second < len(d.a); second += 2 {
			for n := d.k - d.n; n < d.n; n++ {
				if !slices.Equal(d.a[second-1][n], d.a[second][d.k-1-n]) {
					t.Fatalf("%v is not the mirror of %v", d.a[second], d.a[second-1])
				}
			}
		}
	})
}

func TestNormalizeAndReduce(t *testing.T) {
	forScrambledCodes(func(c *Code) {
		d, l := must(c.Normalize()), len(c.a)
		for n, k := c.n, c.k; ; n, k = n-1, k-1 {
			wantUDMs(t, d)
			if !d.a[0].equal(identity(n, k)) || l > 1 && !d.a[1].equal(reversal(n, k)) {
				t.Fatalf("%v is not in normal form", d.a)
			}
			if l == 1 || n == 1 || k-1 > l*(n-1) {
				return
			}
			d = must(d.Reduce())
		}
	})
}

func TestReducingTheConstructionGivesTheConstruction(t *testing.T) {
	f := field(5)
	wantMatrices(t, must(must(Construct(f, 6, 7, 7)).Reduce()), must(Construct(f, 6, 6, 6)).a...)
}

func TestNormalFormsOfOtherMatricesFailTruthfully(t *testing.T) {
	rng, f, failures := seeded(), field(2), 0
	for range 200 {
		n := 2 + rng.IntN(3)
		c := must(New(f, randomMatrix(rng, f, n, 4), randomMatrix(rng, f, n, 4)))
		for _, form := range []func() (*Code, error){c.ReversePairs, c.Normalize} {
			if _, err := form(); err != nil {
				wantRankError(t, c, err)
				failures++
			}
		}
	}
	if failures == 0 {
		t.Error("random matrices never failed")
	}
}

func TestTensorPowersOverPrimeFields(t *testing.T) {
	for _, c := range []struct{ p, m, n int }{{3, 1, 3}, {3, 2, 9}, {3, 3, 27}, {2, 4, 16}} {
		f := field(c.p)
		power := must(must(Construct(f, c.p+1, c.p, c.p)).TensorPower(c.m))
		wantMatrices(t, power, must(Construct(f, c.p+1, c.n, c.n)).a...)
		wantUDMs(t, power)
	}
	wantMatrices(t, must(must(New(field(3), Matrix{{2}})).TensorPower(math.MaxInt-1)), Matrix{{1}})
}

func TestTensorPowersOfMultipliedCodesStayUDMs(t *testing.T) {
	rng, c := seeded(), must(Construct(field(3), 4, 3, 3))
	c = must(c.MulLeft(2, randomLower(rng, c.f, 3)))
	c = must(c.MulRight(randomInvertible(rng, c.f, 3)))
	wantUDMs(t, must(c.TensorPower(2)))
}

func TestTensorPowersNeedNotBeUDMs(t *testing.T) {
	square := must(must(Construct(field(4), 5, 2, 2)).TensorPower(2))
	wantRankError(t, square, square.Check())
}
