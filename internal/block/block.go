// Package block packs content into the payload that is coded into symbols, and opens such payloads
// again. It defines a block's header, compression and hash, and the fixed layout of blocks that
// mirrors share.
package block

import (
	"bytes"
	"encoding/binary"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// Kind says what a block carries.
type Kind uint8

// The kinds of block.
const (
	Data         Kind = iota + 1 // an extent of the stream
	Check                        // the hashes of an extent that the receiver may already have
	Manifest                     // an extent of the manifest
	LastManifest                 // the last extent of the manifest
	End                          // an empty extent at the end of the stream
	Hole                         // an extent of the stream that holds only zeros
	Digests                      // an extent of a mirror's list of digests
	Chunks                       // the hashes of chunks that the receiver may have somewhere
	Patch                        // several short extents of the stream
)

// MaxHole bounds the extent of a Hole, and so the work that one block causes.
const MaxHole = 1 << 30

// Encodings of a block's body.
const (
	plain = iota
	compressed
	zeros
)

// The header's fields, with their sizes in bytes, are the kind (1), the encoding (1), the extent's
// offset (8) and length (4), the length of the body (4), and the digest.
const (
	fieldsSize = 18
	headerSize = fieldsSize + HashSize
)

// A Block is the content of one payload, with its kind and its place in the stream.
type Block struct {
	Kind    Kind
	Extent  extent.Extent
	Content []byte
	// Zero is set by Open, in place of Content, when the extent is all zeros.
	Zero bool
}

// digest hashes the header fields together with the content. The content is first hashed on its
// own, because BLAKE3 is fastest on whole, aligned input.
func digest(fields, content []byte) [HashSize]byte {
	var both [headerSize]byte
	inner := Hash(content)
	copy(both[copy(both[:], fields):], inner[:])
	return Hash(both[:])
}

func putFields(header []byte, b Block, encoding byte, bodySize int) {
	header[0], header[1] = byte(b.Kind), encoding
	binary.BigEndian.PutUint64(header[2:], uint64(b.Extent.Start))
	binary.BigEndian.PutUint32(header[10:], uint32(b.Extent.Len()))
	binary.BigEndian.PutUint32(header[14:], uint32(bodySize))
}

func allZero(p []byte) bool {
	return len(p) > 0 && p[0] == 0 && bytes.Equal(p[1:], p[:len(p)-1])
}

// Geometry is the shape of the blocks of one transfer.
type Geometry struct {
	K, SymbolSize int
	// Window bounds the Cost of all unfinished blocks.
	Window int64
}

// NewGeometry picks the window for blocks of k symbols: 32 MiB, or more if
// that is needed to keep a few blocks moving.
func NewGeometry(k, symbolSize int) Geometry {
	g := Geometry{K: k, SymbolSize: symbolSize}
	g.Window = min(max(32<<20, 3*g.Cost(k)), framing.MaxWindow)
	return g
}

// GeometryOf returns the geometry that a sender announced in its greeting.
func GeometryOf(h *framing.Hello) Geometry {
	g := Geometry{K: h.K, SymbolSize: h.SymbolSize, Window: h.Window}
	if h.Features&framing.FeatureWideWindow != 0 {
		g.Window = framing.WideWindow
	}
	return g
}

// Capacity is the most content that one block holds.
func (g Geometry) Capacity() int { return g.K * g.SymbolSize }

// Slot is the size of the longest symbol, which is a little over SymbolSize. A block's header is
// spread over its symbols, so that its content can keep a round size and stay aligned in the file.
func (g Geometry) Slot() int { return g.SymbolSize + framing.SymbolSlack }

// Cost is how much of the window a block of k symbols takes.
func (g Geometry) Cost(k int) int64 { return int64(k) * int64(g.Slot()) }
