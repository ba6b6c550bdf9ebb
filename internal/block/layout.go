package block

import (
	"sync"

	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// These constants are part of the protocol. A longer stream has larger extents, so that a
// receiver's list of their digests stays short.
const (
	layoutSymbol   = 4096
	minLayoutK     = 64
	maxLayoutK     = 1024
	usualExtents   = 1 << 16
	maxLayoutBytes = 16 << 40
)

// A Digest is the Hash of an extent's bytes.
type Digest = [HashSize]byte

// A Layout cuts a stream into extents by the stream's size alone, so that mirrors which know
// nothing of one another produce the same payloads. Such a payload is an extent's bytes and
// padding, with no header.
type Layout struct {
	Geometry
	size  int64
	zeros func() Digest // the digest of a full-sized extent of zeros
}

// NewLayout returns the Layout of a stream of this size.
func NewLayout(size int64) (Layout, error) {
	if size > maxLayoutBytes {
		return Layout{}, fault.Refused.Errorf("the files hold over %d TiB, which is the limit for mirrors; serve fewer at once, or fetch them with --from", maxLayoutBytes>>40)
	}
	k := minLayoutK
	for k < maxLayoutK && size > int64(k)*layoutSymbol*usualExtents {
		k *= 2
	}
	zeros := sync.OnceValue(func() Digest { return Hash(make([]byte, k*layoutSymbol)) })
	return Layout{NewGeometry(k, layoutSymbol), size, zeros}, nil
}

// Extents returns the number of extents.
func (l Layout) Extents() int64 { return (l.size + int64(l.Capacity()) - 1) / int64(l.Capacity()) }

// Extent returns the extent with this index.
func (l Layout) Extent(index int64) extent.Extent {
	start := index * int64(l.Capacity())
	return extent.Extent{Start: start, End: min(start+int64(l.Capacity()), l.size)}
}

// Shape returns the number and size of the symbols in an extent's payload.
func (l Layout) Shape(index int64) (k, size int) {
	length := int(l.Extent(index).Len())
	k = ceilDiv(length, l.SymbolSize)
	return k, ceilDiv(length, k)
}

// DigestOf returns the Hash of content. It is quick for a full-sized extent of zeros.
func (l Layout) DigestOf(content []byte) Digest {
	if len(content) == l.Capacity() && allZero(content) {
		return l.zeros()
	}
	return Hash(content)
}

// IsZeros reports whether d is the digest of a whole extent of zeros.
func (l Layout) IsZeros(d Digest) bool { return d == l.zeros() }
