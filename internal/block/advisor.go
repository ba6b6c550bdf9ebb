package block

import (
	"math"
	"sync/atomic"
)

// retryEvery is how often content that looks random is compressed anyway, to
// find random runs that repeat.
const retryEvery = 64

// An Advisor says which blocks are worth compressing. It is safe for
// concurrent use.
type Advisor struct {
	skipped atomic.Int64
	paid    atomic.Bool // the last try saved something
}

// Advise reports whether content should be compressed.
func (a *Advisor) Advise(content []byte) bool {
	return a.paid.Load() || !looksRandom(content) || a.skipped.Add(1)%retryEvery == 1
}

// Compressed takes the outcome of a try.
func (a *Advisor) Compressed(before, after int) { a.paid.Store(after < before) }

// looksRandom judges by the entropy of the bytes in a few spots.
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
	// A random sample of this size measures 7.91 bits a byte.
	return entropy > 7.86
}
