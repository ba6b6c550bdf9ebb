package matrix

import (
	"fmt"
	"slices"

	"github.com/udmtransfer/udm/gf"
)

// A Matrix is a list of rows of equal length.
type Matrix [][]gf.Element

func build(rows, columns int, entry func(i, j int) gf.Element) Matrix {
	m := make(Matrix, rows)
	for i := range m {
		m[i] = make([]gf.Element, columns)
		for j := range m[i] {
			m[i][j] = entry(i, j)
		}
	}
	return m
}

// identity returns the first n rows of the k×k identity matrix I.
func identity(n, k int) Matrix {
	return build(n, k, func(i, j int) gf.Element { return oneIf(j == i) })
}

// reversal returns the first n rows of J, which is I upside down.
func reversal(n, k int) Matrix {
	return build(n, k, func(i, j int) gf.Element { return oneIf(j == k-1-i) })
}

func oneIf(condition bool) gf.Element {
	if condition {
		return 1
	}
	return 0
}

func (m Matrix) clone() Matrix {
	rows := make(Matrix, len(m))
	for i, row := range m {
		rows[i] = slices.Clone(row)
	}
	return rows
}

func cloneAll(matrices []Matrix) []Matrix {
	clones := make([]Matrix, len(matrices))
	for i, m := range matrices {
		clones[i] = m.clone()
	}
	return clones
}

func (m Matrix) equal(other Matrix) bool {
	return slices.EqualFunc(m, other, slices.Equal)
}

func (m Matrix) checkShape(f *gf.Field, rows, columns int) error {
	if len(m) != rows {
		return fmt.Errorf("the matrix has %d rows, but must be %d×%d", len(m), rows, columns)
	}
	for i, row := range m {
		if len(row) != columns {
			return fmt.Errorf("row %d has %d entries, but the matrix must be %d×%d", i, len(row), rows, columns)
		}
		if err := checkElements(f, row); err != nil {
			return fmt.Errorf("row %d: %w", i, err)
		}
	}
	return nil
}

func checkElements(f *gf.Field, elements []gf.Element) error {
	for _, x := range elements {
		if int(x) >= f.Order() {
			return fmt.Errorf("%d is not an element of GF(%d)", x, f.Order())
		}
	}
	return nil
}
