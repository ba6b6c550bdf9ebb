//go:build !(amd64 || arm64 || ppc64le) || noasm

package gf

import (
	"crypto/subtle"
	"sync"
)

// The package reedsolomon has no vector code for these processors, and its fallback is not usable.
// That code reads pairs of bytes at odd addresses, which traps on MIPS, and needs a table of 32
// MiB, which is too much for a router.

// products holds c·x at [c][x].
var products = sync.OnceValue(func() *[256][256]byte {
	table := new([256][256]byte)
	for c := range table {
		for x := range table[c] {
			table[c][x] = Mul(byte(c), byte(x))
		}
	}
	return table
})

// cutTo shortens dst to the length of src. Unlike a plain slice expression, it does not extend dst
// into its spare capacity.
func cutTo(dst, src []byte) []byte {
	if len(dst) < len(src) {
		panic("gf: the destination is shorter than the source")
	}
	return dst[:len(src)]
}

func mulSlice(dst, src []byte, c byte) {
	dst = cutTo(dst, src)
	if c == 1 {
		copy(dst, src)
		return
	}
	row := &products()[c]
	for i, x := range src {
		dst[i] = row[x]
	}
}

func mulAddSlice(dst, src []byte, c byte) {
	dst = cutTo(dst, src)
	if c == 1 {
		subtle.XORBytes(dst, dst, src)
		return
	}
	row := &products()[c]
	for i, x := range src {
		dst[i] ^= row[x]
	}
}
