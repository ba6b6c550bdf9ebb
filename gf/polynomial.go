package gf

import "slices"

// Binomial returns the integer "k choose n" as an element of the field. It is
// zero unless 0 ≤ n ≤ k.
func (f *Field) Binomial(k, n int) Element {
	if n < 0 || n > k {
		return 0
	}
	// Lucas' theorem: multiply the binomials of the digits in base p.
	product := Element(1)
	for ; n > 0; k, n = k/f.p, n/f.p {
		a, b := k%f.p, n%f.p
		if b > a {
			return 0
		}
		product = f.Div(f.Mul(product, f.factorial[a]), f.Mul(f.factorial[b], f.factorial[a-b]))
	}
	return product
}

// Eval returns the value of a polynomial at x. Here and in Hasse and Taylor, a
// polynomial is its coefficients, lowest first.
func (f *Field) Eval(poly []Element, x Element) Element {
	var value Element
	for _, c := range slices.Backward(poly) {
		value = f.Add(f.Mul(value, x), c)
	}
	return value
}

// Hasse returns the nth Hasse derivative of a polynomial, which takes X^k to
// C(k, n)·X^(k-n). It panics if n is negative.
func (f *Field) Hasse(poly []Element, n int) []Element {
	derivative := slices.Clone(poly[min(n, len(poly)):])
	for i, c := range derivative {
		derivative[i] = f.Mul(f.Binomial(n+i, n), c)
	}
	return derivative
}

// Taylor returns the coefficients of a polynomial in powers of X - beta. The nth
// is the value at beta of the nth Hasse derivative.
func (f *Field) Taylor(poly []Element, beta Element) []Element {
	// Each pass divides by X - beta and leaves the remainder in place n.
	t := slices.Clone(poly)
	for n := range t {
		for i := len(t) - 2; i >= n; i-- {
			t[i] = f.Add(t[i], f.Mul(beta, t[i+1]))
		}
	}
	return t
}
