package matrix

import (
	"errors"
	"fmt"
	"iter"
	"slices"
)

// maxWork bounds the field operations of a Check.
const maxWork int64 = 1 << 33

// ErrTooManyTuples is Check's refusal of a code that would take too long.
var ErrTooManyTuples = errors.New("matrix: too many prefix tuples to check")

// A RankError shows that matrices are not UDMs.
type RankError struct {
	// Prefixes has a length for each channel. They sum to K, yet do not
	// determine the block.
	Prefixes []int
}

func (e *RankError) Error() string {
	return fmt.Sprintf("matrix: not UDMs: the rows of the prefixes %v do not have full rank", e.Prefixes)
}

// Check returns nil if the matrices are UDMs, and a *RankError with a failing
// prefix tuple if not. If the number of tuples times K³ + L exceeds 2^33 it
// returns ErrTooManyTuples at once, which says nothing about the matrices.
func (c *Code) Check() error {
	l, k := int64(len(c.a)), int64(c.k)
	if limit := maxWork / (k*k*k + l); countTuples(len(c.a), c.n, c.k, limit+1) > limit {
		return fmt.Errorf("%w: L = %d, N = %d and K = %d give more than %d; use smaller ones", ErrTooManyTuples, l, c.n, k, limit)
	}
	for lengths := range tuples(len(c.a), c.n, c.k) {
		if !c.stack(lengths).eliminate(c.f) {
			return &RankError{slices.Clone(lengths)}
		}
	}
	return nil
}

// tuples yields every list of l lengths from 0 to n that sum to k, for
// k ≤ l·n. It reuses the slice.
func tuples(l, n, k int) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		lengths := make([]int, l)
		var fill func(channel, left int) bool
		fill = func(channel, left int) bool {
			if left == 0 {
				clear(lengths[channel:])
				return yield(lengths)
			}
			for v := min(n, left); v >= max(0, left-(l-1-channel)*n); v-- {
				lengths[channel] = v
				if !fill(channel+1, left-v) {
					return false
				}
			}
			return true
		}
		fill(0, k)
	}
}

// countTuples returns the number of tuples(l, n, k), or ceiling if that is less.
func countTuples(l, n, k int, ceiling int64) int64 {
	ways := make([]int64, k+1) // by the sum of the channels so far
	ways[0] = 1
	for range l {
		for sum := k; sum > 0; sum-- {
			for v := 1; v <= min(n, sum); v++ {
				ways[sum] = min(ceiling, ways[sum]+ways[sum-v])
			}
		}
	}
	return ways[k]
}
