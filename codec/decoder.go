package codec

import (
	"errors"
	"fmt"
)

var errNoBlock = errors.New("codec: the decoder has no block; call Reset first")

// A Decoder rebuilds one block at a time from prefixes of its channels. It
// holds at most two blocks' worth of symbols. The zero value is ready for Reset.
type Decoder struct {
	k, size int
	block   []byte // plain symbols land here, leaving a gap in the middle
	head    int    // the length of channel 0's prefix
	tail    int    // the length of channel 1's prefix
	coded   []byte // coded symbols in order of arrival
	origins []int  // the channel of each coded symbol
	decoded bool
	solver  solver
}

// Reset starts a block of k symbols of symbolSize bytes, at most 1 GiB in all.
// After an error the decoder holds no block.
func (d *Decoder) Reset(k, symbolSize int) error {
	*d = Decoder{block: d.block, coded: d.coded, origins: d.origins[:0], solver: d.solver}
	if err := checkK(k); err != nil {
		return err
	}
	if err := checkSymbolSize(k, symbolSize); err != nil {
		return err
	}
	d.k, d.size, d.block = k, symbolSize, resize(d.block, k*symbolSize)
	return nil
}

// Add copies the next symbol of a channel's prefix. Channels may interleave in
// any order. Once the decoder is ready, further symbols are ignored. A symbol of
// the wrong size or channel is an error and changes nothing.
func (d *Decoder) Add(channel int, symbol []byte) error {
	if d.k == 0 {
		return errNoBlock
	}
	if err := checkChannel(channel); err != nil {
		return err
	}
	if len(symbol) != d.size {
		return fmt.Errorf("codec: a symbol has %d bytes, but those of this block have %d", len(symbol), d.size)
	}
	switch {
	case d.Ready():
	case channel == 0:
		copy(d.block[d.head*d.size:], symbol)
		d.head++
	case channel == 1:
		d.tail++
		copy(d.block[(d.k-d.tail)*d.size:], symbol)
	default:
		d.coded = resize(d.coded, len(d.block))
		copy(d.coded[len(d.origins)*d.size:], symbol)
		d.origins = append(d.origins, channel)
	}
	return nil
}

// Ready reports whether the prefixes sum to K, so that Decode will succeed.
func (d *Decoder) Ready() bool {
	return d.k > 0 && d.held() == d.k
}

func (d *Decoder) held() int {
	return d.head + d.tail + len(d.origins)
}

// Decode returns the block, which is valid until the next Reset, or an error if
// the decoder is not ready. Any K symbols decode to some block: to detect wrong
// ones, check a hash of the result.
func (d *Decoder) Decode() ([]byte, error) {
	if d.k == 0 {
		return nil, errNoBlock
	}
	if !d.Ready() {
		return nil, fmt.Errorf("codec: only %d of the %d symbols needed have been added", d.held(), d.k)
	}
	if !d.decoded && len(d.origins) > 0 {
		d.fillGap()
	}
	d.decoded = true
	return d.block[:len(d.block):len(d.block)], nil
}

// fillGap finds the symbols between the two plain prefixes. As a polynomial they
// are (u + the plain terms) / X^head, and each coded prefix gives a residue of it.
func (d *Decoder) fillGap() {
	from, to := d.head*d.size, (d.k-d.tail)*d.size
	s := &d.solver
	s.reset(d.block[from:to], d.size, d.origins)
	for i := range s.residues {
		r := &s.residues[i]
		unshift(d.coded, d.size, r.arrivals, r.beta)
		for n, at := range r.arrivals {
			s.add(r, r.length, d.coded[at*d.size:][:d.size], n-d.head, 1)
		}
		s.add(r, r.length, d.block[:from], -d.head, 1)
		s.add(r, r.length, d.block[to:], len(d.origins), 1)
	}
	s.solve()
}
