package block

import (
	"cmp"

	"github.com/klauspost/compress/zstd"
)

// A Payload is a packed block: K symbols of equal size.
type Payload struct {
	Bytes []byte
	K     int
}

// A Packer makes payloads, one at a time.
type Packer struct {
	geometry    Geometry
	compressors lender[compressor]
}

type compressor struct {
	zstd    *zstd.Encoder
	scratch []byte
}

// NewPacker returns a Packer of blocks of this geometry.
func NewPacker(g Geometry) *Packer { return &Packer{geometry: g} }

// NewBuffer returns memory for one payload.
func (g Geometry) NewBuffer() []byte { return make([]byte, headerSize+g.Capacity()+g.K) }

// Room returns the part of a buffer in which the content belongs. Pack need not copy content that
// was read into it.
func (g Geometry) Room(buffer []byte) []byte {
	return buffer[headerSize : headerSize+g.Capacity()]
}

// Pack builds the payload of b in buffer. b.Content may lie in the buffer's Room, and is then
// overwritten. With compress set, Pack uses the compressed body if that saves 2% or more.
func (p *Packer) Pack(buffer []byte, b Block, compress bool) Payload {
	encoding, body, hashed := byte(plain), b.Content, b.Content
	if b.Kind == Hole || b.Kind == Data && allZero(b.Content) {
		encoding, body, hashed = zeros, nil, nil
	} else if compress && b.Kind != Check && b.Kind != End {
		c := cmp.Or(p.compressors.take(), new(compressor))
		defer p.compressors.putBack(c)
		if packed := c.compress(b.Content); len(packed) < len(body)-len(body)/50 {
			encoding, body = compressed, packed
		}
	}
	putFields(buffer, b, encoding, len(body))
	sum := digest(buffer[:fieldsSize], hashed)
	copy(buffer[fieldsSize:], sum[:])
	copy(buffer[headerSize:], body)

	used := headerSize + len(body)
	k := max(1, ceilDiv(len(body), p.geometry.SymbolSize))
	padded := k * ceilDiv(used, k)
	clear(buffer[used:padded])
	return Payload{Bytes: buffer[:padded], K: k}
}

func (c *compressor) compress(content []byte) []byte {
	if c.zstd == nil {
		// NewWriter fails only on invalid options, and these are constant.
		c.zstd, _ = zstd.NewWriter(nil,
			zstd.WithEncoderLevel(zstd.SpeedFastest),
			zstd.WithEncoderConcurrency(1),
			zstd.WithEncoderCRC(false),
			zstd.WithWindowSize(1<<20),
			zstd.WithLowerEncoderMem(true))
	}
	c.scratch = c.zstd.EncodeAll(content, c.scratch[:0])
	return c.scratch
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
