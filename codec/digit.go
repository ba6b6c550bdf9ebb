package codec

import "github.com/udmtransfer/udm/gf"

// A digit is part of a polynomial f's expansion around β. With Y = X + β it is
// (f div Y^offset) mod Y^width, written in powers of X. The width is a power of
// two and divides the offset. A Taylor shift of the digit alone gives symbols
// [offset, offset+width) of the channel at β.
type digit struct {
	symbols       []byte
	size          int // bytes in a symbol
	offset, width int
	beta          byte
}

// add adds scale·X^exponent·src(X) to f. The exponent may be negative.
//
// X^width equals Y^width + β^width, so the run of terms that starts at
// X^(t·width) enters digit m with the factor C(t, m)·β^(width·(t-m)). By Lucas'
// theorem C(t, m) is odd exactly when t has every bit of m, and two's complement
// extends that to negative t.
func (d digit) add(src []byte, exponent int, scale byte) {
	for len(src) > 0 {
		within := exponent & (d.width - 1)
		start := exponent - within
		n := min(len(src), (d.width-within)*d.size)
		if start&d.offset == d.offset {
			factor := gf.Mul(scale, gf.Pow(d.beta, start-d.offset))
			gf.MulAddSlice(d.symbols[within*d.size:], src[:n], factor)
		}
		src, exponent = src[n:], start+d.width
	}
}
