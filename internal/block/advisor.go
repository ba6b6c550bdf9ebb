package block

import (
	"math"
	"sync/atomic"
)

// One in every retryEvery blocks that look random is compressed anyway. Content that consists of
// repeated random runs looks random, but compresses well.
const retryEvery = 64

// An Advisor says which blocks are worth compressing. It is safe for
// concurrent use.
type Advisor struct {
	skipped atomic.Int64
	paid    atomic.Bool // the last compressed block became smaller
}

// Advise reports whether content should be compressed.
func (a *Advisor) Advise(content []byte) bool {
	return a.paid.Load() || !looksRandom(content) || a.skipped.Add(1)%retryEvery == 1
}

// Compressed records the size of a block before and after compression.
func (a *Advisor) Compressed(before, after int) { a.paid.Store(after < before) }

// looksRandom estimates the entropy of content from a few short samples.
func looksRandom(content []byte) bool {
	const spots, spotSize = 32, 64
	if len(content) < spots*spotSize {
		return false
	}
	var counts [256]int
	for spot := range spots {
		for _, c := range content[spot*(len(content)/spots):][:spotSize] {
			counts[c]++
		}
	}
	entropy := 0.0
	for _, n := range counts {
		if share := float64(n) / (spots * spotSize); n > 0 {
			entropy -= share * math.Log2(share)
		}
	}
	// Truly random bytes measure about 7.91 bits each in a sample of this size.
	return entropy > 7.86
}
