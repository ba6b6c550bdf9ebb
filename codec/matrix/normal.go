package matrix

import "slices"

// ReversePairs returns UDMs in which channels 0 and 1, 2 and 3, and so on mirror
// each other: row n of the first is row K-1-n of the second wherever both exist.
// It uses only the row operations of MulLeft. It returns a *RankError if it
// comes upon proof that the matrices are not UDMs.
func (c *Code) ReversePairs() (*Code, error) {
	d := &Code{c.f, c.Matrices(), c.n, c.k}
	for first := 0; first+1 < len(d.a); first += 2 {
		if err := d.mirror(first); err != nil {
			return nil, err
		}
	}
	return d, nil
}

// mirror makes a reversed pair of channels first and first+1, in place.
//
// Rows 0 to n of one and 0 to K-1-n of the other are K+1 vectors, so some
// combination of the former equals one of the latter. It replaces the last row
// on both sides.
func (c *Code) mirror(first int) error {
	a, b := c.a[first], c.a[first+1]
	lengths := make([]int, len(c.a))
	for n := c.k - c.n; n < c.n; n++ {
		last := c.k - 1 - n
		lengths[first], lengths[first+1] = n+1, last
		inverse, ok := c.stack(lengths).inverse(c.f)
		if !ok {
			return &RankError{lengths}
		}
		weights := Matrix{b[last]}.times(c.f, inverse)[0]
		if weights[n] == 0 {
			lengths[first], lengths[first+1] = n, last+1
			return &RankError{lengths}
		}
		a[n] = Matrix{weights[:n+1]}.times(c.f, a)[0]
		b[last] = slices.Clone(a[n])
	}
	return nil
}

// Normalize returns UDMs whose first two matrices are the first N rows of the
// identity I and of its reversal J. It uses only the operations of MulLeft and
// MulRight. It returns a *RankError if it comes upon proof that the matrices are
// not UDMs.
func (c *Code) Normalize() (*Code, error) {
	d := &Code{c.f, c.Matrices(), c.n, c.k}
	if len(d.a) > 1 {
		if err := d.mirror(0); err != nil {
			return nil, err
		}
	}
	// The new basis is the first K rows, with those of channel 1 moved to the end
	// and turned upside down.
	lengths := make([]int, len(d.a))
	for channel := range lengths {
		lengths[channel] = min(d.n, max(0, d.k-channel*d.n))
	}
	basis := d.stack(lengths)
	slices.Reverse(basis[d.n:])
	inverse, ok := basis.inverse(d.f)
	if !ok {
		return nil, &RankError{lengths}
	}
	return d.MulRight(inverse)
}
