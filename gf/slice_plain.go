//go:build !(amd64 || arm64 || ppc64le) || noasm

package gf

import (
	"crypto/subtle"
	"sync"
)

// Package reedsolomon has no vector code for these processors. Its plain code reads pairs of
// bytes at odd addresses, at which MIPS traps, and needs a table of 32 MiB, which routers lack.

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

// cutTo returns as much of dst as src has, but none of its spare capacity.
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
