package matrix

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/gf"
)

// must is for calls whose arguments the test knows to be right.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func field(q int) *gf.Field { return must(gf.NewField(q)) }

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func randomMatrix(rng *rand.Rand, f *gf.Field, n, k int) Matrix {
	return build(n, k, func(_, _ int) gf.Element { return gf.Element(rng.IntN(f.Order())) })
}

func wantUDMs(t *testing.T, c *Code) {
	t.Helper()
	if err := c.Check(); err != nil {
		t.Fatalf("(%d, %d, %d, %d): %v", len(c.a), c.n, c.k, c.f.Order(), err)
	}
}

func wantMatrices(t *testing.T, c *Code, want ...Matrix) {
	t.Helper()
	if got := c.Matrices(); !slices.EqualFunc(got, want, Matrix.equal) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func TestThePapersExample(t *testing.T) {
	c := must(Construct(field(3), 4, 3, 3))
	wantMatrices(t, c,
		Matrix{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}},
		Matrix{{0, 0, 1}, {0, 1, 0}, {1, 0, 0}},
		Matrix{{1, 1, 1}, {0, 1, 2}, {0, 0, 1}},
		Matrix{{1, 2, 1}, {0, 1, 1}, {0, 0, 1}})
	invertible := 0
	for lengths := range tuples(4, 3, 3) {
		m := c.stack(lengths)
		if inverse, ok := m.inverse(c.f); ok && m.times(c.f, inverse).equal(identity(3, 3)) {
			invertible++
		}
	}
	if invertible != 20 {
		t.Errorf("%d tuples have full rank, want 20", invertible)
	}
}

func TestConstructionIsUniversallyDecodable(t *testing.T) {
	for _, q := range []int{2, 3, 4, 5, 7, 8, 9} {
		for k := 1; k <= 5; k++ {
			for n := (k + q) / (q + 1); n <= k; n++ {
				wantUDMs(t, must(Construct(field(q), q+1, n, k)))
			}
		}
	}
}

func TestEvenConstruction(t *testing.T) {
	for _, q := range []int{2, 4, 8, 16, 32} {
		c := must(ConstructEven(field(q)))
		if bound, _ := MaxChannels(c.f, 1, 3); len(c.a) != q+2 || bound != q+2 {
			t.Errorf("q = %d: %d channels, bound %d", q, len(c.a), bound)
		}
		wantUDMs(t, c)
	}
}

// At L = q + 1 a row has no freedom beyond multiples of itself and of earlier
// rows, so a change to the last entry of row 1 spoils the code.
func TestCheckNamesAFailingTuple(t *testing.T) {
	for _, q := range []int{2, 3, 4, 5, 7, 8, 9} {
		f := field(q)
		for channel := 2; channel <= q; channel++ {
			a := must(Construct(f, q+1, 4, 4)).Matrices()
			a[channel][1][3] = f.Add(a[channel][1][3], 1)
			spoiled := must(New(f, a...))
			wantRankError(t, spoiled, spoiled.Check())
		}
	}
}

// wantRankError confirms the tuple without elimination: some block that is not
// zero must look like zero on those prefixes.
func wantRankError(t *testing.T, c *Code, err error) {
	t.Helper()
	rank, ok := errors.AsType[*RankError](err)
	if !ok {
		t.Fatalf("got %v, want a RankError", err)
	}
	rows := c.stack(rank.Prefixes)
	for _, block := range allVectors(c.f, c.k)[1:] {
		if len(rows) == c.k && slices.Max(rows.apply(c.f, block)) == 0 {
			return
		}
	}
	t.Fatalf("the prefixes %v are no counterexample", rank.Prefixes)
}

func TestTuplesAreCompleteAndCounted(t *testing.T) {
	for l := 1; l <= 5; l++ {
		for n := 1; n <= 4; n++ {
			want := map[int][][]int{}
			for _, v := range allVectors(field(n+1), l) {
				lengths, sum := make([]int, l), 0
				for i, x := range v {
					lengths[i], sum = int(x), sum+int(x)
				}
				want[sum] = append(want[sum], lengths)
			}
			for k := 1; k <= l*n; k++ {
				var got [][]int
				for lengths := range tuples(l, n, k) {
					got = append(got, slices.Clone(lengths))
				}
				slices.Reverse(got)
				if !slices.EqualFunc(got, want[k], slices.Equal) || countTuples(l, n, k, maxWork) != int64(len(got)) {
					t.Fatalf("L = %d, N = %d, K = %d: got %v, want %v", l, n, k, got, want[k])
				}
			}
		}
	}
}

func TestCheckRefusesTooManyTuples(t *testing.T) {
	if err := must(Construct(field(256), 257, 32, 32)).Check(); !errors.Is(err, ErrTooManyTuples) {
		t.Errorf("got %v", err)
	}
}
