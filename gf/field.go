package gf

import "fmt"

// MaxOrder is the size of the largest field that NewField builds.
const MaxOrder = 1 << 16

// An Element of a field of order q = p^s is a number below q whose digits in
// base p are the coefficients of a polynomial over GF(p). Thus 0 and 1 are the
// field's zero and one, and the numbers below p are its prime subfield.
type Element uint16

// A Field is GF(q), made by NewField. It is safe for concurrent use. Its
// arithmetic panics on an element that is not below q.
type Field struct {
	p, q      int
	exp       []Element // the q-1 powers of the primitive element
	log       []int
	factorial []Element // of the numbers below p
}

// NewField returns GF(q) for a prime power q up to MaxOrder.
//
// The modulus is X^s - r for the least element r that makes X primitive. For a
// prime q that makes the least primitive root the primitive element, and for
// q = 256 it gives the field of the package-level functions.
func NewField(q int) (*Field, error) {
	if q < 2 || q > MaxOrder {
		return nil, fmt.Errorf("gf: q is %d; use a prime power from 2 to %d", q, MaxOrder)
	}
	p := 2
	for q%p != 0 {
		p++
	}
	for rest := q; rest > 1; rest /= p {
		if rest%p != 0 {
			return nil, fmt.Errorf("gf: there is no field of %d elements; q must be a prime power", q)
		}
	}
	f := &Field{p: p, q: q, log: make([]int, q), factorial: []Element{1}}
	for r := 1; len(f.exp) != q-1; r++ {
		f.exp = f.powersOfX(Element(r))
	}
	for i, x := range f.exp {
		f.log[x] = i
	}
	for i := 1; i < p; i++ {
		f.factorial = append(f.factorial, f.Mul(f.factorial[i-1], Element(i)))
	}
	return f, nil
}

// powersOfX returns the cycle of X modulo X^s - r, or nil if X is no unit there.
func (f *Field) powersOfX(r Element) (powers []Element) {
	if int(r)%f.p == 0 {
		return nil
	}
	top := f.q / f.p
	for x := 1; x != 1 || powers == nil; {
		powers = append(powers, Element(x))
		x = int(f.addMultiple(Element(x%top*f.p), x/top, r))
	}
	return powers
}

// addMultiple returns a + n·b for an integer n below p.
func (f *Field) addMultiple(a Element, n int, b Element) Element {
	if int(max(a, b)) >= f.q {
		panic(fmt.Sprintf("gf: %d is not an element of GF(%d)", max(a, b), f.q))
	}
	if f.p == 2 {
		return a ^ Element(n)*b
	}
	p, sum := uint32(f.p), uint32(0)
	for x, y, unit := uint32(a), uint32(b), uint32(1); x|y != 0; x, y, unit = x/p, y/p, unit*p {
		sum += (x + uint32(n)*y) % p * unit
	}
	return Element(sum)
}

// Order returns q, the number of elements.
func (f *Field) Order() int { return f.q }

// Primitive returns α, whose powers are all the non-zero elements.
func (f *Field) Primitive() Element { return f.exp[1%len(f.exp)] }

// Add returns a + b.
func (f *Field) Add(a, b Element) Element { return f.addMultiple(a, 1, b) }

// Sub returns a - b.
func (f *Field) Sub(a, b Element) Element { return f.addMultiple(a, f.p-1, b) }

// Mul returns a·b.
func (f *Field) Mul(a, b Element) Element {
	log := f.log[a] + f.log[b]
	if a == 0 || b == 0 {
		return 0
	}
	return f.exp[log%len(f.exp)]
}

// Div returns a/b. It panics if b is zero.
func (f *Field) Div(a, b Element) Element { return f.Mul(a, f.Pow(b, -1)) }

// Pow returns a to the power n. Pow(0, 0) is 1, and a negative power of zero
// panics.
func (f *Field) Pow(a Element, n int) Element {
	if a == 0 {
		return Element(powerOfZero(n))
	}
	period := int64(len(f.exp))
	return f.exp[int64(f.log[a])*(int64(n)%period+period)%period]
}
