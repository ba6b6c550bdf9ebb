package codec

import (
	"fmt"
	"math/bits"

	"github.com/udmtransfer/udm/gf"
)

// An Encoder produces one channel of one block at a time. The zero value is
// ready for Reset.
type Encoder struct {
	block   []byte // the caller's
	out     []byte // the finished prefix, then work in progress
	k, size int
	channel int
	done    int // symbols in the finished prefix
}

// Reset starts a channel of a block of k symbols, in constant time. The block's
// length must be a positive multiple of k, at most 1 GiB. The encoder never
// writes to the block and reads it only during Symbols; it must not change
// between those calls. After an error the encoder holds no block.
func (e *Encoder) Reset(block []byte, k, channel int) error {
	*e = Encoder{out: e.out}
	if err := checkK(k); err != nil {
		return err
	}
	if len(block)%k != 0 {
		return fmt.Errorf("codec: a block of %d bytes is not %d equal symbols; pad it to a multiple of K", len(block), k)
	}
	if err := checkSymbolSize(k, len(block)/k); err != nil {
		return err
	}
	if err := checkChannel(channel); err != nil {
		return err
	}
	e.block, e.k, e.size, e.channel = block, k, len(block)/k, channel
	return nil
}

// Symbols returns symbols [from, to) of the channel, one after another. They
// are valid until the next Reset and must not be modified; those of channel 0
// alias the block. It panics unless 0 ≤ from ≤ to ≤ K.
//
// Only the prefix asked for so far is computed. A whole channel costs
// O(K log K) symbol operations, however it is split into calls.
func (e *Encoder) Symbols(from, to int) []byte {
	if from < 0 || from > to || to > e.k {
		panic(fmt.Sprintf("codec: symbols [%d, %d) are outside a channel of %d", from, to, e.k))
	}
	symbols := e.block
	if e.channel != 0 {
		e.extend(to)
		symbols = e.out
	}
	return symbols[from*e.size : to*e.size : to*e.size]
}

func (e *Encoder) extend(to int) {
	e.out = resize(e.out, len(e.block))
	for ; e.done < to; e.done++ {
		if e.channel < firstCoded {
			copy(e.span(e.out, e.done, 1), e.span(e.block, e.k-1-e.done, 1))
		} else {
			e.finish(e.done)
		}
	}
}

// finish computes coded symbol i once those before it are done. It halves the
// digit that starts at i until one symbol is left; each upper half stays behind
// as the digit that a later symbol starts from.
func (e *Encoder) finish(i int) {
	beta, width := point(e.channel), e.topWidth()
	if i%width == 0 {
		top := digit{symbols: e.span(e.out, i, width), size: e.size, offset: i, width: width, beta: beta}
		copy(top.symbols, e.span(e.block, i, width))
		top.add(e.span(e.block, i+width, e.k), i+width, 1)
	} else {
		width = i & -i
	}
	for half := width / 2; half > 0; half /= 2 {
		gf.MulAddSlice(e.span(e.out, i, half), e.span(e.out, i+half, half), gf.Pow(beta, half))
	}
}

// topWidth is the width of the digits taken straight from the block: about a
// quarter of it, so that a short prefix never pays for copying the rest.
func (e *Encoder) topWidth() int {
	return max(1, 1<<bits.Len(uint(e.k-1))/4)
}

// span returns n symbols of buf starting at symbol i, cut off at K.
func (e *Encoder) span(buf []byte, i, n int) []byte {
	return buf[min(i, e.k)*e.size : min(i+n, e.k)*e.size]
}
