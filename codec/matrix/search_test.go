package matrix

import (
	"slices"
	"testing"

	"github.com/udmtransfer/udm/gf"
)

// allVectors returns every vector of length k, in lexical order.
func allVectors(f *gf.Field, k int) Matrix {
	if k == 0 {
		return Matrix{nil}
	}
	var all Matrix
	for _, start := range allVectors(f, k-1) {
		for x := range f.Order() {
			all = append(all, append(slices.Clone(start), gf.Element(x)))
		}
	}
	return all
}

// allMatrices returns every n×k matrix that starts with the given rows.
func allMatrices(f *gf.Field, n, k int, start Matrix) (all []Matrix) {
	for _, entries := range allVectors(f, (n-len(start))*k) {
		all = append(all, slices.AppendSeq(slices.Clone(start), slices.Chunk(entries, k)))
	}
	return all
}

// fits reports whether the matrices are UDMs, or too few to have any tuple.
func fits(f *gf.Field, a ...Matrix) bool {
	c := &Code{f, a, len(a[0]), len(a[0][0])}
	return c.k > len(a)*c.n || c.Check() == nil
}

// mostChannels returns the largest L of any UDMs that add candidates to chosen.
// Order does not matter, any part of UDMs is UDMs, and for K ≥ 2 no matrix can
// occur twice in them.
func mostChannels(f *gf.Field, chosen, candidates []Matrix) int {
	with := func(m Matrix) []Matrix { return append(slices.Clone(chosen), m) }
	candidates = slices.DeleteFunc(slices.Clone(candidates), func(m Matrix) bool { return !fits(f, with(m)...) })
	most := len(chosen)
	for i, m := range candidates {
		most = max(most, mostChannels(f, with(m), candidates[i+1:]))
	}
	return most
}

func TestNoUDMsBeyondTheBound(t *testing.T) {
	for _, c := range []struct {
		q, n, k, most int
		normal        bool // fix A_0 = I and A_1 = J, as Normalize allows
	}{
		{2, 1, 2, 3, false}, {3, 1, 2, 4, false}, {4, 1, 2, 5, false}, {2, 2, 2, 3, false},
		{2, 2, 3, 3, false}, {2, 1, 3, 4, false},
		{5, 1, 2, 6, true}, {3, 2, 2, 4, true}, {3, 2, 3, 4, true}, {2, 3, 3, 3, true}, {2, 2, 4, 3, true},
		{3, 1, 3, 4, true}, {4, 1, 3, 6, true}, {2, 2, 5, 3, true},
	} {
		f := field(c.q)
		var chosen []Matrix
		if c.normal {
			chosen = []Matrix{identity(c.n, c.k), reversal(c.n, c.k)}
		}
		most := mostChannels(f, chosen, allMatrices(f, c.n, c.k, nil))
		if bound, ok := MaxChannels(f, c.n, c.k); !ok || most > bound || most != c.most {
			t.Errorf("%+v: found L = %d; the bound is %d", c, most, bound)
		}
	}
}

func TestMaxChannels(t *testing.T) {
	for k, want := range []int{0, 0, 8, 8, 8, 9, 0, 0} {
		if got, ok := MaxChannels(field(7), 2, k); got != want || ok != (want > 0) {
			t.Errorf("K = %d: got %d, %t, want %d", k, got, ok, want)
		}
	}
}

// extensions counts the ways to fill in channel 2 onwards, below the first rows
// of the construction, that give UDMs. It keeps one matrix from each class under
// lower-triangular row operations, and reports whether each is the construction's.
func extensions(q, l, n int) (count int, onlyConstruction bool) {
	c := must(Construct(field(q), l, n, n))
	partial := [][]Matrix{c.a[:2]}
	for _, m := range c.a[2:] {
		candidates := slices.DeleteFunc(allMatrices(c.f, n, n, m[:1]), func(m Matrix) bool { return !isReduced(m) })
		var next [][]Matrix
		for _, chosen := range partial {
			for _, candidate := range candidates {
				if a := append(slices.Clone(chosen), candidate); fits(c.f, a...) {
					next = append(next, a)
				}
			}
		}
		partial = next
	}
	return len(partial), len(partial) == 1 && slices.EqualFunc(partial[0], c.a, Matrix.equal)
}

// isReduced reports whether each row starts with a 1 that has only zeros below
// it. Lower-triangular row operations take any invertible matrix to exactly one
// such matrix.
func isReduced(m Matrix) bool {
	for i, row := range m {
		lead := slices.IndexFunc(row, func(x gf.Element) bool { return x != 0 })
		if lead < 0 || row[lead] != 1 || slices.ContainsFunc(m[i+1:], func(r []gf.Element) bool { return r[lead] != 0 }) {
			return false
		}
	}
	return true
}

func TestExtensionOfReedSolomonIsUnique(t *testing.T) {
	for _, c := range []struct{ q, n int }{{2, 2}, {2, 3}, {2, 4}, {3, 2}, {3, 3}, {4, 3}, {5, 3}} {
		if count, unique := extensions(c.q, c.q+1, c.n); !unique {
			t.Errorf("%+v: %d extensions", c, count)
		}
	}
}

// The paper states uniqueness for every L ≤ q + 1, but its proof needs every
// point of the field to have a channel.
func TestExtensionIsNotUniqueWithFewerChannels(t *testing.T) {
	if count, _ := extensions(3, 3, 3); count != 2 {
		t.Errorf("%d extensions, want 2", count)
	}
	wantUDMs(t, must(New(field(3), identity(3, 3), reversal(3, 3), Matrix{{1, 1, 1}, {0, 1, 0}, {0, 0, 1}})))
}
