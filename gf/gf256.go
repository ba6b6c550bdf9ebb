// Package gf does arithmetic in finite fields.
//
// The package-level functions are fast, and treat bytes as elements of GF(2^8), with the
// polynomial 0x11D and the primitive element 2. Addition there is XOR. [Field] is slower, and
// works for any field of up to 2^16 elements.
package gf

const (
	polynomial = 0x11D
	units      = 255 // the number of non-zero bytes
)

// exp256 holds two periods, so that a sum of two logarithms needs no reduction.
var exp256, log256 = byteTables()

func byteTables() (exp [2 * units]byte, log [256]byte) {
	x := 1
	for i := range units {
		exp[i], exp[i+units], log[x] = byte(x), byte(x), byte(i)
		if x <<= 1; x > 0xFF {
			x ^= polynomial
		}
	}
	return exp, log
}

// Mul returns a·b in GF(2^8).
func Mul(a, b byte) byte {
	if a == 0 || b == 0 {
		return 0
	}
	return exp256[int(log256[a])+int(log256[b])]
}

// Pow returns a to the power n in GF(2^8). Pow(a, -1) is the inverse of a, and
// Pow(0, 0) is 1. A negative power of zero panics.
func Pow(a byte, n int) byte {
	if a == 0 {
		return byte(powerOfZero(n))
	}
	return exp256[int(log256[a])*(n%units+units)%units]
}

func powerOfZero(n int) int {
	if n < 0 {
		panic("gf: division by zero")
	}
	if n == 0 {
		return 1
	}
	return 0
}
