package matrix

import (
	"math"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/gf"
)

func errorOf[T any](_ T, err error) error { return err }

func TestErrorsNameTheBrokenRule(t *testing.T) {
	f := field(3)
	c, flat := must(Construct(f, 3, 2, 2)), must(Construct(f, 3, 2, 5))
	for _, test := range []struct {
		err  error
		rule string
	}{
		{errorOf(gf.NewField(6)), "prime power"},
		{errorOf(Construct(nil, 2, 2, 2)), "gf.NewField"},
		{errorOf(Construct(new(gf.Field), 1, 2, 2)), "gf.NewField"},
		{errorOf(Construct(f, 5, 2, 2)), "L ≤ q + 1"},
		{errorOf(Construct(f, 2, 2, 5)), "K ≤ L·N"},
		{errorOf(Construct(f, 2, 3, 2)), "N ≤ K"},
		{errorOf(Construct(f, 2, 0, 2)), "positive"},
		{errorOf(Construct(f, 4, 4096, 4096)), "limits"},
		{errorOf(Construct(f, math.MaxInt, math.MaxInt, math.MaxInt)), "limits"},
		{errorOf(ConstructEven(f)), "even q"},
		{errorOf(ConstructEven(nil)), "gf.NewField"},
		{errorOf(New(f)), "positive"},
		{errorOf(New(f, Matrix{{1, 0}, {1}})), "row 1 has 1 entries"},
		{errorOf(New(f, identity(2, 2), identity(1, 2))), "channel 1: the matrix has 1 rows"},
		{errorOf(New(f, Matrix{{3}})), "not an element of GF(3)"},
		{errorOf(c.Encode([]gf.Element{1})), "K is 2"},
		{errorOf(c.Encode([]gf.Element{1, 3})), "not an element"},
		{errorOf(c.Decode(Matrix{{1, 1}})), "for 3 channels"},
		{errorOf(c.Decode(Matrix{{1}, nil, nil})), "too few symbols"},
		{errorOf(c.Decode(Matrix{{1, 1, 1}, nil, nil})), "has only 2"},
		{errorOf(c.Decode(Matrix{{1}, {3}, nil})), "not an element"},
		{errorOf(DecodeNewton(f, 2, Matrix{nil, {1}})), "too few symbols"},
		{errorOf(DecodeNewton(f, 2, make(Matrix, 5))), "L ≤ q + 1"},
		{errorOf(DecodeNewton(f, 0, nil)), "K is 0"},
		{errorOf(DecodeNewton(nil, 2, nil)), "gf.NewField"},
		{errorOf(c.MulLeft(3, identity(2, 2))), "no channel 3"},
		{errorOf(c.MulLeft(0, identity(3, 3))), "must be 2×2"},
		{errorOf(c.MulLeft(0, Matrix{{1, 1}, {0, 1}})), "lower triangular"},
		{errorOf(c.MulLeft(0, Matrix{{1, 0}, {1, 0}})), "non-zero diagonal"},
		{errorOf(c.MulRight(nil)), "must be 2×2"},
		{errorOf(c.MulRight(Matrix{{1, 2}, {2, 1}})), "invertible"},
		{errorOf(must(c.MulRight(reversal(2, 2))).Reduce()), "Normalize"},
		{errorOf(must(c.Reduce()).Reduce()), "positive"},
		{errorOf(flat.Reduce()), "K ≤ L·N"},
		{errorOf(c.TensorPower(0)), "positive"},
		{errorOf(flat.TensorPower(2)), "K ≤ L·N"},
		{errorOf(c.TensorPower(math.MaxInt)), "limits"},
	} {
		if test.err == nil || !strings.Contains(test.err.Error(), test.rule) {
			t.Errorf("got error %v, want one with %q", test.err, test.rule)
		}
	}
}

func TestCodeSharesNothingWithItsCaller(t *testing.T) {
	m := identity(2, 2)
	c := must(New(field(3), m))
	m[0][0] = 2
	c.Matrices()[0][1][1] = 2
	wantMatrices(t, c, identity(2, 2))
}
