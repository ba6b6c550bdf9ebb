package gf

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"
)

// plainMul multiplies bit by bit, with no tables.
func plainMul(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1D*(a>>7)
	}
	return product
}

func mustPanic(t *testing.T, name string, f func()) {
	t.Helper()
	defer func() {
		if recover() == nil {
			t.Errorf("%s did not panic", name)
		}
	}()
	f()
}

func TestMul(t *testing.T) {
	for i := range 1 << 16 {
		a, b := byte(i>>8), byte(i)
		if got, want := Mul(a, b), plainMul(a, b); got != want {
			t.Fatalf("Mul(%d, %d) = %d, want %d", a, b, got, want)
		}
	}
}

func TestPow(t *testing.T) {
	for i := range 256 {
		a, want := byte(i), byte(1)
		for n := range 600 {
			if got := Pow(a, n); got != want {
				t.Fatalf("Pow(%d, %d) = %d, want %d", a, n, got, want)
			}
			if a != 0 && plainMul(Pow(a, -n), want) != 1 {
				t.Fatalf("Pow(%d, %d) is not the inverse of %d", a, -n, want)
			}
			want = plainMul(want, a)
		}
	}
	if plainMul(Pow(7, math.MaxInt), Pow(7, math.MinInt)) != Pow(7, -1) {
		t.Error("extreme exponents overflow")
	}
	mustPanic(t, "Pow(0, -1)", func() { Pow(0, -1) })
}

// The lengths straddle every vector width; the offsets spoil the alignment and
// leave bytes on both sides that must not change.
func TestSlicesMatchPlainCode(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for _, n := range []int{0, 1, 7, 8, 15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 128, 129, 160, 191, 4097} {
		src, before := make([]byte, n), make([]byte, n+70)
		for i := range 256 {
			c, at := byte(i), i%33
			_, _ = random.Read(src)
			_, _ = random.Read(before)
			product, sum := bytes.Clone(before), bytes.Clone(before)
			for j, s := range src {
				product[at+j] = plainMul(c, s)
				sum[at+j] ^= product[at+j]
			}
			gotProduct, gotSum := bytes.Clone(before), bytes.Clone(before)
			MulSlice(gotProduct[at:], src, c)
			MulAddSlice(gotSum[at:], src, c)
			MulSlice(src, src, c)
			if !bytes.Equal(gotProduct, product) || !bytes.Equal(gotSum, sum) || !bytes.Equal(src, product[at:at+n]) {
				t.Fatalf("wrong result for %d bytes times %d", n, c)
			}
		}
	}
}

func TestShortDestinationPanics(t *testing.T) {
	dst, src := make([]byte, 63, 64), make([]byte, 64)
	mustPanic(t, "MulSlice", func() { MulSlice(dst, src, 3) })
	mustPanic(t, "MulAddSlice", func() { MulAddSlice(dst, src, 3) })
}
