// Package matrix builds, checks, transforms and decodes universally decodable
// matrices (UDMs) over any finite field, after Vontobel and Ganesan, "On
// Universally Decodable Matrices for Space-Time Coding" (2006).
//
// L matrices of size N×K encode a block of K symbols into L channels of N
// symbols each. They are UDMs if any prefixes of the channels whose lengths sum
// to K determine the block.
//
// The package is for study, and favours plain code over speed. Package codec is
// the fast case for GF(2^8).
package matrix

import (
	"errors"
	"fmt"

	"github.com/udmtransfer/udm/gf"
)

const (
	maxL       = gf.MaxOrder + 2
	maxK       = 4096
	maxEntries = 1 << 25
)

var errNoField = errors.New("matrix: the field is missing; make one with gf.NewField")

// A Code is L matrices of size N×K over one field, with N ≤ K ≤ L·N. They need
// not be UDMs: Check tells. A Code comes from New or a construction, and never
// changes. K is at most 4096, L at most 65538, and L·N·K at most 2^25.
type Code struct {
	f    *gf.Field
	a    []Matrix
	n, k int
}

// New returns the code that has a copy of the given matrices, one a channel.
func New(f *gf.Field, matrices ...Matrix) (*Code, error) {
	var n, k int
	if len(matrices) > 0 && len(matrices[0]) > 0 {
		n, k = len(matrices[0]), len(matrices[0][0])
	}
	if err := checkParameters(f, len(matrices), n, k); err != nil {
		return nil, err
	}
	for channel, m := range matrices {
		if err := m.checkShape(f, n, k); err != nil {
			return nil, fmt.Errorf("matrix: channel %d: %w", channel, err)
		}
	}
	return &Code{f, cloneAll(matrices), n, k}, nil
}

func checkParameters(f *gf.Field, l, n, k int) error {
	switch {
	case f == nil || f.Order() == 0:
		return errNoField
	case l < 1 || n < 1 || k < 1:
		return fmt.Errorf("matrix: L = %d, N = %d and K = %d must all be positive", l, n, k)
	case n > k:
		return fmt.Errorf("matrix: N = %d and K = %d break N ≤ K: a channel never needs more than K symbols", n, k)
	case l > maxL || k > maxK || l > maxEntries/(n*k):
		return fmt.Errorf("matrix: L = %d, N = %d and K = %d are past the limits L ≤ %d, K ≤ %d and L·N·K ≤ %d",
			l, n, k, maxL, maxK, maxEntries)
	case k > l*n:
		return fmt.Errorf("matrix: L = %d, N = %d and K = %d break K ≤ L·N: all channels together carry too few symbols", l, n, k)
	}
	return nil
}

// Matrices returns a copy of the matrices, one a channel.
func (c *Code) Matrices() []Matrix { return cloneAll(c.a) }

// Encode returns the L channels of a block of K symbols.
func (c *Code) Encode(block []gf.Element) ([][]gf.Element, error) {
	if len(block) != c.k {
		return nil, fmt.Errorf("matrix: the block has %d symbols, but K is %d", len(block), c.k)
	}
	if err := checkElements(c.f, block); err != nil {
		return nil, fmt.Errorf("matrix: the block: %w", err)
	}
	channels := make([][]gf.Element, len(c.a))
	for channel, m := range c.a {
		channels[channel] = m.apply(c.f, block)
	}
	return channels, nil
}

// stack returns a copy of the first lengths[i] rows of each matrix i.
func (c *Code) stack(lengths []int) Matrix {
	var rows Matrix
	for channel, n := range lengths {
		rows = append(rows, c.a[channel][:n]...)
	}
	return rows.clone()
}
