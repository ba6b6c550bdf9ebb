package matrix

import (
	"fmt"
	"slices"

	"github.com/udmtransfer/udm/gf"
)

// Decode returns the block, given a prefix of each of the L channels, by Gaussian
// elimination in O(K³). It uses the first K symbols, in channel order. If they
// do not determine the block, the error is a *RankError.
func (c *Code) Decode(prefixes [][]gf.Element) ([]gf.Element, error) {
	if len(prefixes) != len(c.a) {
		return nil, fmt.Errorf("matrix: got %d prefixes for %d channels; give nil for a silent channel", len(prefixes), len(c.a))
	}
	lengths, err := firstSymbols(c.f, prefixes, c.n, c.k)
	if err != nil {
		return nil, err
	}
	var received Matrix
	for channel, n := range lengths {
		for _, y := range prefixes[channel][:n] {
			received = append(received, []gf.Element{y})
		}
	}
	block, ok := c.stack(lengths).solve(c.f, received)
	if !ok {
		return nil, &RankError{lengths}
	}
	return slices.Concat(block...), nil
}

// DecodeNewton returns the block of k symbols, given a prefix of each channel of
// the code that Construct builds, by Newton interpolation in O(K²). It uses the
// first k symbols, in channel order.
func DecodeNewton(f *gf.Field, k int, prefixes [][]gf.Element) ([]gf.Element, error) {
	if err := checkNewton(f, len(prefixes), k); err != nil {
		return nil, err
	}
	lengths, err := firstSymbols(f, prefixes, k, k)
	if err != nil {
		return nil, err
	}
	// h agrees with every symbol so far, and g vanishes on all of them. The paper
	// starts from h = 0, which loses channel 1. Its symbols are the top of h, and
	// the degree of g stays below them.
	h, g := make([]gf.Element, k), []gf.Element{1}
	if len(lengths) > 1 {
		copy(h, prefixes[1][:lengths[1]])
		slices.Reverse(h)
		lengths[1] = 0
	}
	for channel, length := range lengths {
		beta := point(f, channel)
		for n, y := range prefixes[channel][:length] {
			discrepancy := f.Sub(y, f.Eval(f.Hasse(h, n), beta))
			addScaled(f, h, g, f.Div(discrepancy, f.Eval(f.Hasse(g, n), beta)))
			next := append([]gf.Element{0}, g...)
			addScaled(f, next, g, f.Sub(0, beta))
			g = next
		}
	}
	return h, nil
}

func checkNewton(f *gf.Field, l, k int) error {
	if f == nil || f.Order() == 0 {
		return errNoField
	}
	if k < 1 || k > maxK {
		return fmt.Errorf("matrix: K is %d; use 1 to %d", k, maxK)
	}
	return checkPoints(f, l)
}

// firstSymbols checks prefixes of channels of n symbols, and returns how much of
// each goes into the first k symbols.
func firstSymbols(f *gf.Field, prefixes [][]gf.Element, n, k int) ([]int, error) {
	lengths, left := make([]int, len(prefixes)), k
	for channel, prefix := range prefixes {
		if len(prefix) > n {
			return nil, fmt.Errorf("matrix: prefix %d has %d symbols, but a channel has only %d", channel, len(prefix), n)
		}
		if err := checkElements(f, prefix); err != nil {
			return nil, fmt.Errorf("matrix: prefix %d: %w", channel, err)
		}
		lengths[channel] = min(len(prefix), left)
		left -= lengths[channel]
	}
	if left > 0 {
		return nil, fmt.Errorf("matrix: too few symbols: the prefixes sum to %d, but must reach K = %d", k-left, k)
	}
	return lengths, nil
}
