package gf

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func field(t *testing.T, q int) *Field {
	t.Helper()
	f, err := NewField(q)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestOnlyPrimePowersMakeFields(t *testing.T) {
	powers := map[int]bool{}
	for p := 2; p <= 600; p++ {
		for q := p; q <= 600 && big.NewInt(int64(p)).ProbablyPrime(0); q *= p {
			powers[q] = true
		}
	}
	for q := -1; q <= 600; q++ {
		if _, err := NewField(q); (err == nil) != powers[q] {
			t.Errorf("NewField(%d): error %v", q, err)
		}
	}
	if _, err := NewField(MaxOrder + 1); err == nil {
		t.Error("a prime above MaxOrder was accepted")
	}
}

func obeysAxioms(f *Field, a, b, c Element) bool {
	return f.Add(a, 0) == a && f.Mul(a, 1) == a &&
		f.Add(a, b) == f.Add(b, a) && f.Mul(a, b) == f.Mul(b, a) &&
		f.Add(a, f.Add(b, c)) == f.Add(f.Add(a, b), c) &&
		f.Mul(a, f.Mul(b, c)) == f.Mul(f.Mul(a, b), c) &&
		f.Mul(a, f.Add(b, c)) == f.Add(f.Mul(a, b), f.Mul(a, c)) &&
		f.Add(f.Sub(a, b), b) == a && (b == 0 || f.Mul(f.Div(a, b), b) == a)
}

func TestSmallFieldsExhaustively(t *testing.T) {
	for _, q := range []int{2, 3, 4, 5, 7, 8, 9, 16, 25, 27} {
		f := field(t, q)
		for i := range q * q * q {
			if a, b, c := Element(i%q), Element(i/q%q), Element(i/q/q); !obeysAxioms(f, a, b, c) {
				t.Fatalf("GF(%d) fails at %d, %d, %d", q, a, b, c)
			}
		}
	}
}

func TestAxiomsAndPrimitiveElement(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, q := range []int{2, 3, 4, 343, 59049, 63001, 65521, MaxOrder} {
		f := field(t, q)
		for range 2000 {
			if a, b, c := Element(rng.IntN(q)), Element(rng.IntN(q)), Element(rng.IntN(q)); !obeysAxioms(f, a, b, c) {
				t.Fatalf("GF(%d) fails at %d, %d, %d", q, a, b, c)
			}
		}
		seen, x := make([]bool, f.Order()), Element(1)
		for n := range q - 1 {
			if x == 0 || seen[x] || f.Pow(f.Primitive(), n) != x || f.Pow(x, q) != x {
				t.Fatalf("GF(%d): power %d of α is wrong or repeats", q, n)
			}
			seen[x], x = true, f.Mul(x, f.Primitive())
		}
	}
}

func TestField256IsTheByteField(t *testing.T) {
	f := field(t, 256)
	for i := range 1 << 16 {
		if a, b := byte(i>>8), byte(i); f.Mul(Element(a), Element(b)) != Element(Mul(a, b)) {
			t.Fatalf("the products of %d and %d differ", a, b)
		}
	}
	if f.Primitive() != 2 {
		t.Errorf("α = %d, want 2", f.Primitive())
	}
}

func TestUndefinedArithmeticPanics(t *testing.T) {
	f := field(t, 9)
	mustPanic(t, "0/0", func() { f.Div(0, 0) })
	mustPanic(t, "Add of a stranger", func() { f.Add(9, 0) })
	mustPanic(t, "Mul of a stranger", func() { f.Mul(0, 9) })
}

func TestBinomial(t *testing.T) {
	for _, q := range []int{2, 8, 9, 7, 65521} {
		f := field(t, q)
		for k := range 60 {
			for n := range 62 {
				want := new(big.Int).Binomial(int64(k), int64(n))
				if got := f.Binomial(k, n); int64(got) != want.Mod(want, big.NewInt(int64(f.p))).Int64() {
					t.Fatalf("GF(%d): C(%d, %d) = %d, want %d", q, k, n, got, want)
				}
			}
		}
	}
}

func TestTaylorAgreesWithHasse(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, q := range []int{2, 3, 8, 25, 256, 65521} {
		f := field(t, q)
		var poly []Element
		for range 30 {
			beta, x := Element(rng.IntN(q)), Element(rng.IntN(q))
			taylor := f.Taylor(poly, beta)
			for n, want := range append(slices.Clone(taylor), 0, 0) {
				if got := f.Eval(f.Hasse(poly, n), beta); got != want {
					t.Fatalf("GF(%d): derivative %d of %v at %d is %d, want %d", q, n, poly, beta, got, want)
				}
			}
			if f.Eval(taylor, f.Sub(x, beta)) != f.Eval(poly, x) || !slices.Equal(f.Taylor(taylor, f.Sub(0, beta)), poly) {
				t.Fatalf("GF(%d): %v around %d is not %v", q, poly, beta, taylor)
			}
			poly = append(poly, Element(rng.IntN(q)))
		}
	}
}
