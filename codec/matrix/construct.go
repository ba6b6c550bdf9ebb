package matrix

import (
	"fmt"

	"github.com/udmtransfer/udm/gf"
)

// Construct returns the explicit (L, N, K, q) UDMs, for L ≤ q + 1. Read a block
// as a polynomial: channel 0 carries its lowest coefficients, channel 1 its
// highest, and channel c ≥ 2 its Taylor coefficients around α^(c-2).
func Construct(f *gf.Field, l, n, k int) (*Code, error) {
	if err := checkParameters(f, l, n, k); err != nil {
		return nil, err
	}
	if err := checkPoints(f, l); err != nil {
		return nil, err
	}
	a := make([]Matrix, l)
	for channel := range a {
		if channel == 1 {
			a[channel] = reversal(n, k)
			continue
		}
		beta := point(f, channel)
		a[channel] = build(n, k, func(i, j int) gf.Element {
			return f.Mul(f.Binomial(j, i), f.Pow(beta, max(j-i, 0)))
		})
	}
	return &Code{f, a, n, k}, nil
}

// checkPoints makes sure that each of l channels can have a point of its own.
func checkPoints(f *gf.Field, l int) error {
	if l > f.Order()+1 {
		return fmt.Errorf("matrix: L = %d and q = %d break the construction's L ≤ q + 1; use a larger field", l, f.Order())
	}
	return nil
}

// point returns the β of any channel but 1, whose point is infinity.
func point(f *gf.Field, channel int) gf.Element {
	if channel == 0 {
		return 0
	}
	return f.Pow(f.Primitive(), channel-2)
}

// ConstructEven returns (q+2, 1, 3, q) UDMs for an even q: those of Construct
// and one more channel, which carries the middle symbol.
func ConstructEven(f *gf.Field) (*Code, error) {
	if f == nil {
		return nil, errNoField
	}
	if f.Order()%2 != 0 {
		return nil, fmt.Errorf("matrix: q is %d, but the construction with L = q + 2 needs an even q", f.Order())
	}
	c, err := Construct(f, f.Order()+1, 1, 3)
	if err != nil {
		return nil, err
	}
	return New(f, append(c.a, Matrix{{0, 1, 0}})...)
}

// MaxChannels returns an upper bound on L for UDMs of size N×K over f: q + 1 if
// 2 ≤ K ≤ 2N, which Construct reaches, and q + 2 if K = 2N + 1. For other sizes
// ok is false: K = 1 allows any L, and the paper proves no bound for K > 2N + 1.
func MaxChannels(f *gf.Field, n, k int) (l int, ok bool) {
	switch {
	case k < 2 || k/2 > n:
		return 0, false
	case k/2 == n && k%2 == 1:
		return f.Order() + 2, true
	default:
		return f.Order() + 1, true
	}
}
