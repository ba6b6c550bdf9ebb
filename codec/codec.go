// Package codec encodes a block into channels, and decodes it from any prefixes
// of those channels whose lengths sum to K.
//
// A block is K symbols of one size, read as the coefficients of a polynomial
// u(X) over GF(2^8), lowest first. Channel 0 is the block and channel 1 is its
// symbols in reverse order. Channel c ≥ 2 is the Taylor expansion of u around
// the point 2^(c-2). docs/internals/coding.md explains the algorithms.
//
// Encoders and decoders keep their buffers across Reset, so they allocate only
// when a block outgrows the earlier ones. Neither is safe for concurrent use.
package codec

import (
	"fmt"

	"github.com/udmtransfer/udm/gf"
)

const (
	// MaxK is the largest number of symbols in a block.
	MaxK = 4096
	// MaxChannels is the number of channels of a block, numbered from 0.
	MaxChannels = 257

	maxBlockSize = 1 << 30
	firstCoded   = 2 // the channels below it carry plain symbols
)

func checkK(k int) error {
	if k < 1 || k > MaxK {
		return fmt.Errorf("codec: K is %d; use 1 to %d symbols a block", k, MaxK)
	}
	return nil
}

func checkSymbolSize(k, size int) error {
	if size < 1 || size > maxBlockSize/k {
		return fmt.Errorf("codec: the symbol size is %d; with K = %d use 1 to %d bytes", size, k, maxBlockSize/k)
	}
	return nil
}

func checkChannel(channel int) error {
	if channel < 0 || channel >= MaxChannels {
		return fmt.Errorf("codec: there is no channel %d; use 0 to %d", channel, MaxChannels-1)
	}
	return nil
}

// point returns the β around which a coded channel expands the block.
func point(channel int) byte {
	return gf.Pow(2, channel-firstCoded)
}

// resize returns n bytes of unspecified content, in buf if they fit.
func resize(buf []byte, n int) []byte {
	if n > cap(buf) {
		return make([]byte, n)
	}
	return buf[:n]
}
