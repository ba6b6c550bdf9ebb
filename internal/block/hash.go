package block

import (
	"runtime"
	"slices"
	"sync"

	"lukechampine.com/blake3"
)

// HashSize is the length of a Hash.
const HashSize = 32

// The BLAKE3 library reads words straight from its input, wherever that lies, and a
// processor such as MIPS traps unless their addresses are multiples of 4. So all use of
// the library goes through this file.
const readsUnaligned = runtime.GOARCH == "amd64" || runtime.GOARCH == "arm64" || runtime.GOARCH == "386"

const (
	// copiedWrite is the most that is handed to the library at once where words must be
	// aligned. It copies a write of less than 16 KiB into a buffer of its own, which is.
	copiedWrite = 8 << 10
	// serialWrite is the most elsewhere. For more it would start goroutines, and blocks
	// are hashed in parallel already.
	serialWrite = 64 << 10
)

var spareHashers = sync.Pool{New: func() any { return NewHasher() }}

// Hash is the hash of blocks and of the pieces in a Check.
func Hash(content []byte) [HashSize]byte {
	if readsUnaligned && len(content) <= serialWrite {
		return blake3.Sum256(content)
	}
	h := spareHashers.Get().(*Hasher)
	defer spareHashers.Put(h)
	h.state.Reset()
	h.Add(content)
	return h.Sum()
}

// A Hasher makes the Hash of content that comes in pieces.
type Hasher struct{ state *blake3.Hasher }

// NewHasher returns a Hasher of no content so far.
func NewHasher() *Hasher { return &Hasher{blake3.New(HashSize, nil)} }

// Add appends to the content.
func (h *Hasher) Add(content []byte) {
	most := copiedWrite
	if readsUnaligned {
		most = serialWrite
	}
	for piece := range slices.Chunk(content, most) {
		_, _ = h.state.Write(piece) // never fails
	}
}

// Sum returns the Hash of the content so far.
func (h *Hasher) Sum() [HashSize]byte { return [HashSize]byte(h.state.Sum(nil)) }
