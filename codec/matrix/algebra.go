package matrix

import (
	"slices"

	"github.com/udmtransfer/udm/gf"
)

// addScaled adds c·src to dst.
func addScaled(f *gf.Field, dst, src []gf.Element, c gf.Element) {
	if c == 0 {
		return
	}
	for i, x := range src {
		dst[i] = f.Add(dst[i], f.Mul(c, x))
	}
}

// apply returns the product of m and a column.
func (m Matrix) apply(f *gf.Field, column []gf.Element) []gf.Element {
	product := make([]gf.Element, len(m))
	for i, row := range m {
		for j, x := range row {
			product[i] = f.Add(product[i], f.Mul(x, column[j]))
		}
	}
	return product
}

func (m Matrix) times(f *gf.Field, right Matrix) Matrix {
	product := make(Matrix, len(m))
	for i, row := range m {
		product[i] = make([]gf.Element, len(right[0]))
		for j, x := range row {
			addScaled(f, product[i], right[j], x)
		}
	}
	return product
}

func (m Matrix) tensor(f *gf.Field, right Matrix) Matrix {
	n, k := len(right), len(right[0])
	return build(len(m)*n, len(m[0])*k, func(i, j int) gf.Element {
		return f.Mul(m[i/n][j/k], right[i%n][j%k])
	})
}

// eliminate turns the leftmost square of m into the identity by row operations,
// in place. It reports false if that square is singular.
func (m Matrix) eliminate(f *gf.Field) bool {
	for i := range m {
		below := slices.IndexFunc(m[i:], func(row []gf.Element) bool { return row[i] != 0 })
		if below < 0 {
			return false
		}
		m[i], m[i+below] = m[i+below], m[i]
		pivot := m[i][i:]
		inverse := f.Div(1, pivot[0])
		for j, x := range pivot {
			pivot[j] = f.Mul(x, inverse)
		}
		for j, row := range m {
			if j != i {
				addScaled(f, row[i:], pivot, f.Sub(0, row[i]))
			}
		}
	}
	return true
}

// solve returns the x with m·x = right for a square m, unless m is singular.
func (m Matrix) solve(f *gf.Field, right Matrix) (x Matrix, ok bool) {
	x = make(Matrix, len(m))
	for i := range m {
		x[i] = slices.Concat(m[i], right[i])
	}
	if !x.eliminate(f) {
		return nil, false
	}
	for i := range x {
		x[i] = x[i][len(m):]
	}
	return x, true
}

func (m Matrix) inverse(f *gf.Field) (inverse Matrix, ok bool) {
	return m.solve(f, identity(len(m), len(m)))
}
