package feed

import (
	"bytes"
	"fmt"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
)

// A source symbol is sent before its block is complete, and must stay useful if the one before it
// is lost. So it is not a coefficient of the block's polynomial, as in a file's block. Instead,
// source symbol n is the first symbol of channel firstSource + n, padded with zeros, and the
// polynomial is whichever one has those symbols. The other channels carry coded symbols.
const (
	firstSource = 2
	// FirstCoded is the lowest channel that no source symbol has.
	FirstCoded = firstSource + framing.MaxFeedK
	// Channels is one more than the highest channel.
	Channels = codec.MaxChannels
)

// A Coded is a coded symbol. Those of one channel count only as a prefix, in order.
type Coded struct {
	Channel int
	Bytes   []byte
}

// A Polynomial is a block in the form from which any of its symbols can be made.
type Polynomial struct {
	coefficients []byte
	k            int
}

// A Coder makes and rebuilds symbols. It keeps its buffers, and its zero value is ready to use.
type Coder struct {
	decoder codec.Decoder
	encoder codec.Encoder
	padded  [framing.MaxFeedSymbol]byte
}

// Solve returns the Polynomial of a block whose coded symbols have this size. Missing sources are
// nil, and there must be at least as many coded symbols, with those of each channel in order.
func (c *Coder) Solve(sources [][]byte, coded []Coded, size int) (Polynomial, error) {
	if len(sources) > framing.MaxFeedK || size > framing.MaxFeedSymbol {
		return Polynomial{}, fmt.Errorf("a block of %d symbols of %d bytes is too large for a feed", len(sources), size)
	}
	if err := c.decoder.Reset(len(sources), size); err != nil {
		return Polynomial{}, err
	}
	for n, source := range sources {
		if source == nil {
			continue
		}
		if len(source) > size {
			return Polynomial{}, fmt.Errorf("a source symbol has %d bytes, but the coded ones only %d", len(source), size)
		}
		padded := c.padded[:size]
		clear(padded[copy(padded, source):])
		if err := c.decoder.Add(firstSource+n, padded); err != nil {
			return Polynomial{}, err
		}
	}
	for _, symbol := range coded {
		if err := c.decoder.Add(symbol.Channel, symbol.Bytes); err != nil {
			return Polynomial{}, err
		}
	}
	coefficients, err := c.decoder.Decode()
	if err != nil {
		return Polynomial{}, err
	}
	return Polynomial{bytes.Clone(coefficients), len(sources)}, nil
}

// Symbol returns a symbol of a channel, in memory of its own. The channel must be below Channels,
// and the index below the block's K.
func (c *Coder) Symbol(p Polynomial, channel, index int) []byte {
	if err := c.encoder.Reset(p.coefficients, p.k, channel); err != nil {
		panic(err) // Solve has accepted the same shape.
	}
	return bytes.Clone(c.encoder.Symbols(index, index+1))
}

// Source returns source symbol n of a block, with its padding.
func (c *Coder) Source(p Polynomial, n int) []byte { return c.Symbol(p, firstSource+n, 0) }
