package block

import (
	"encoding/binary"
	"slices"

	"github.com/klauspost/compress/zstd"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const maxOffset = 1 << 62

// An Opener verifies and unpacks payloads, one at a time.
type Opener struct {
	geometry      Geometry
	decompressors lender[zstd.Decoder]
	scratch       []byte
}

// NewOpener returns an Opener of blocks of this geometry.
func NewOpener(g Geometry) *Opener { return &Opener{geometry: g} }

// Open verifies payload and returns its block. The block's content may share memory with payload,
// and is valid only until the next call.
func (o *Opener) Open(payload []byte) (Block, error) {
	if len(payload) < headerSize {
		return Block{}, damaged("it is shorter than its header")
	}
	kind, encoding := Kind(payload[0]), payload[1]
	offset := binary.BigEndian.Uint64(payload[2:])
	length := int64(binary.BigEndian.Uint32(payload[10:]))
	bodySize := int64(binary.BigEndian.Uint32(payload[14:]))
	limit := int64(o.geometry.Capacity())
	if kind == Hole && encoding == zeros {
		limit = MaxHole
	}
	if offset > maxOffset || length > limit || bodySize > int64(len(payload)-headerSize) {
		return Block{}, damaged("its header states impossible lengths")
	}
	b := Block{Kind: kind, Extent: extent.Extent{Start: int64(offset), End: int64(offset) + length}}
	b.Content = payload[headerSize : headerSize+bodySize]
	if encoding == compressed {
		var err error
		if b.Content, err = o.decompress(b.Content, int(length)); err != nil {
			return Block{}, damaged("it does not decompress to its stated size")
		}
	}
	if digest(payload[:fieldsSize], b.Content) != [HashSize]byte(payload[fieldsSize:headerSize]) {
		return Block{}, damaged("its hash does not match")
	}
	if encoding == zeros && (kind == Data || kind == Hole) && bodySize == 0 {
		b.Zero = true
	} else if encoding > compressed || kind == Hole || kind != Check && kind != End && int64(len(b.Content)) != length {
		return Block{}, damaged("its content does not fit its header")
	}
	return b, nil
}

// decompress fails rather than produce much more than length bytes, whatever size the body claims.
func (o *Opener) decompress(body []byte, length int) ([]byte, error) {
	decoder := o.decompressors.take()
	if decoder == nil {
		// NewReader fails only on invalid options, and these are constant.
		decoder, _ = zstd.NewReader(nil,
			zstd.WithDecoderConcurrency(1),
			zstd.WithDecodeAllCapLimit(true),
			zstd.WithDecoderMaxMemory(framing.MaxBlockBytes))
	}
	defer o.decompressors.putBack(decoder)
	// The decoder's fast path needs some room beyond the end of its output.
	const spare = 64
	o.scratch = slices.Grow(o.scratch[:0], length+spare)
	return decoder.DecodeAll(body, o.scratch[:0:length+spare])
}

func damaged(why string) error {
	return fault.Integrity.Errorf("a block failed verification: %s", why)
}
