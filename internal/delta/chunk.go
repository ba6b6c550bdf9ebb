// Package delta finds the parts of new data that the receiver has already, wherever they lie in
// its old files.
//
// Both ends cut their data into chunks at places that depend only on the nearby bytes, so an
// insertion changes just the chunk in which it falls (chunk.go). For files, the sender lists the
// hashes of its chunks (records.go), and the receiver looks for them in a few rounds of ever smaller
// chunks (search.go, refine.go and index.go). For the list of files, the receiver sends the hashes of
// the list that it remembers, and the sender answers with a patch (patch.go).
//
// The package reads and writes only through the functions that it is given.
package delta

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/varint"
)

// The limits of a Chunker's Size.
const MinSize, MaxSize = 512, 4 << 20

// A Hash identifies the bytes of a chunk. The zero Hash stands for bytes that were not read.
type Hash [12]byte

// A Chunk is a run of bytes with its Hash.
type Chunk struct {
	extent.Extent
	Hash Hash
}

// A Chunker cuts data into chunks, and hashes them.
type Chunker struct {
	// Size is the mean size of a chunk, and a power of two. A chunk has from half of that to four
	// times as much, unless it is all there is.
	Size int64
	// Salt is new for each transfer. A Hash is short, and the salt keeps anyone from preparing two
	// chunks that have the same one.
	Salt [16]byte
}

// Append appends the encoding of c.
func (c Chunker) Append(b []byte) []byte { return append(varint.Append(b, c.Size), c.Salt[:]...) }

// ReadChunker is the inverse of Chunker.Append.
func ReadChunker(r *varint.Reader) Chunker {
	c := Chunker{Size: r.Number(MaxSize)}
	copy(c.Salt[:], r.Bytes(len(c.Salt)))
	r.Require(c.Size >= MinSize && bits.OnesCount64(uint64(c.Size)) == 1)
	return c
}

func (c Chunker) shortest() int64 { return c.Size / 2 }
func (c Chunker) longest() int64  { return c.Size * 4 }

// Hash returns the Hash of a chunk's bytes.
func (c Chunker) Hash(p []byte) Hash {
	var salted [len(c.Salt) + block.HashSize]byte
	inner := block.Hash(p) // BLAKE3 is fastest on whole, aligned input.
	copy(salted[copy(salted[:], c.Salt[:]):], inner[:])
	outer := block.Hash(salted[:])
	return Hash(outer[:])
}

// A ReadFunc fills p with the bytes at an offset.
type ReadFunc func(p []byte, offset int64) error

// Split reads each byte of e once, and passes the chunks to use in order. The buffer is reused
// from call to call, and its size depends on the size of chunks alone.
func (c Chunker) Split(buffer *[]byte, e extent.Extent, read ReadFunc, use func(Chunk) error) error {
	const leastRead = 256 << 10
	lookahead := c.longest() + c.shortest()
	room := int(min(e.Len(), lookahead+max(c.Size, leastRead)))
	*buffer = slices.Grow((*buffer)[:0], room)[:room]
	var ahead []byte
	for at := e.Start; at < e.End; {
		if have := len(ahead); int64(have) < min(lookahead, e.End-at) {
			copy(*buffer, ahead)
			ahead = (*buffer)[:min(int64(room), e.End-at)]
			if err := read(ahead[have:], at+int64(have)); err != nil {
				return err
			}
		}
		n := c.cut(ahead)
		if err := use(Chunk{extent.Extent{Start: at, End: at + int64(n)}, c.Hash(ahead[:n])}); err != nil {
			return err
		}
		at, ahead = at+int64(n), ahead[n:]
	}
	return nil
}

// gear has a random number for each value of a byte. It is part of the protocol.
var gear = func() (table [256]uint64) {
	for i := range table {
		sum := block.Hash([]byte{byte(i)})
		table[i] = binary.BigEndian.Uint64(sum[:])
	}
	return table
}()

// cut returns the length of the first chunk of p, which is all the remaining data or else more
// than a chunk needs. As in FastCDC, a chunk ends where the top bits of a gear hash over its last
// 64 bytes are zero.
func (c Chunker) cut(p []byte) int {
	const window = 64
	shortest, longest := int(c.shortest()), int(c.longest())
	last := min(longest, len(p)-shortest) // what is left must not be too short either
	if last < shortest {
		return len(p)
	}
	var hash uint64
	for _, b := range p[shortest-window : shortest-1] {
		hash = hash<<1 + gear[b]
	}
	limit := math.MaxUint64 / uint64(shortest)
	for i, b := range p[shortest-1 : last] {
		if hash = hash<<1 + gear[b]; hash <= limit {
			return shortest + i
		}
	}
	if len(p) <= longest {
		return len(p)
	}
	return last
}
