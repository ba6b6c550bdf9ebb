package matrix

import (
	"errors"
	"fmt"
	"slices"

	"github.com/udmtransfer/udm/gf"
)

// MulLeft returns the code with one channel's matrix A replaced by lower·A. The
// factor must be N×N and lower triangular, with no zero on its diagonal. UDMs
// stay UDMs.
func (c *Code) MulLeft(channel int, lower Matrix) (*Code, error) {
	if channel < 0 || channel >= len(c.a) {
		return nil, fmt.Errorf("matrix: there is no channel %d; use 0 to %d", channel, len(c.a)-1)
	}
	if err := lower.checkShape(c.f, c.n, c.n); err != nil {
		return nil, fmt.Errorf("matrix: the left factor: %w", err)
	}
	for i, row := range lower {
		if row[i] == 0 || slices.ContainsFunc(row[i+1:], func(x gf.Element) bool { return x != 0 }) {
			return nil, fmt.Errorf("matrix: the left factor must be lower triangular with a non-zero diagonal; row %d is not", i)
		}
	}
	a := slices.Clone(c.a)
	a[channel] = lower.times(c.f, a[channel])
	return New(c.f, a...)
}

// MulRight returns the code with every matrix A replaced by A·invertible. The
// factor must be K×K. UDMs stay UDMs.
func (c *Code) MulRight(invertible Matrix) (*Code, error) {
	if err := invertible.checkShape(c.f, c.k, c.k); err != nil {
		return nil, fmt.Errorf("matrix: the right factor: %w", err)
	}
	if !invertible.clone().eliminate(c.f) {
		return nil, errors.New("matrix: the right factor is singular; it must be invertible")
	}
	return c.transform(func(_ int, m Matrix) Matrix { return m.times(c.f, invertible) })
}

// Reduce turns (L, N, K, q) UDMs in the form that Normalize gives into
// (L, N-1, K-1, q) UDMs of that form. The new sizes must still make a Code.
func (c *Code) Reduce() (*Code, error) {
	if len(c.a) < 2 || !c.a[0].equal(identity(c.n, c.k)) || !c.a[1].equal(reversal(c.n, c.k)) {
		return nil, errors.New("matrix: the reduction needs two or more channels, with A_0 = I and A_1 = J; call Normalize first")
	}
	if err := checkParameters(c.f, len(c.a), c.n-1, c.k-1); err != nil {
		return nil, fmt.Errorf("%w (after the reduction)", err)
	}
	return c.transform(func(channel int, m Matrix) Matrix {
		if channel == 1 {
			return reversal(c.n-1, c.k-1)
		}
		return build(c.n-1, c.k-1, func(i, j int) gf.Element { return m[i][j] })
	})
}

// TensorPower returns the code of size N^m × K^m whose matrices are the mth
// tensor powers of these. For a prime q, the powers of Construct's code with
// N = K = q are UDMs. Those of other UDMs need not be.
func (c *Code) TensorPower(m int) (*Code, error) {
	if m < 1 {
		return nil, fmt.Errorf("matrix: the tensor power is %d; it must be positive", m)
	}
	if c.k == 1 {
		return c.transform(func(_ int, a Matrix) Matrix { return Matrix{{c.f.Pow(a[0][0], m)}} })
	}
	for n, k, i := c.n, c.k, 2; i <= m; i++ {
		n, k = n*c.n, k*c.k
		if err := checkParameters(c.f, len(c.a), n, k); err != nil {
			return nil, fmt.Errorf("%w (at tensor power %d)", err, i)
		}
	}
	return c.transform(func(_ int, a Matrix) Matrix {
		power := a
		for range m - 1 {
			power = power.tensor(c.f, a)
		}
		return power
	})
}

func (c *Code) transform(change func(channel int, m Matrix) Matrix) (*Code, error) {
	a := make([]Matrix, len(c.a))
	for channel, m := range c.a {
		a[channel] = change(channel, m)
	}
	return New(c.f, a...)
}
