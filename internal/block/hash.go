package block

import (
	"runtime"
	"slices"
	"sync"

	"lukechampine.com/blake3"
)

// HashSize is the length of a Hash.
const HashSize = 32

// readsUnaligned says whether the processor can read a word at any address. The BLAKE3 library
// reads words straight from its input, and a processor such as MIPS traps unless their addresses
// are multiples of 4. All use of the library must therefore go through this file.
const readsUnaligned = runtime.GOARCH == "amd64" || runtime.GOARCH == "arm64" || runtime.GOARCH == "386"

const (
	// copiedWrite is the largest write to the library on a processor that needs aligned words. The
	// library copies any write under 16 KiB into an aligned buffer of its own.
	copiedWrite = 8 << 10
	// serialWrite is the largest write on other processors. For a larger one the library would
	// start goroutines, but blocks are already hashed in parallel.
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

// A Hasher computes the Hash of content that comes in pieces.
type Hasher struct{ state *blake3.Hasher }

// NewHasher returns a Hasher that has no content yet.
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
