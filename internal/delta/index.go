package delta

import (
	"sync"

	"github.com/udmtransfer/udm/internal/support/extent"
)

// maxIndexed bounds the chunks of an index, beyond one for each old file. Further ones are not found.
const maxIndexed = 2 * maxChunks

// A location is a place in an old file.
type location struct {
	basis  int
	offset int64
}

// An index knows the chunks of the old files, for one round. It reads a file only once a chunk has
// been missed, and only the parts that have not been used yet.
type index struct {
	files Files
	bases []Basis

	mu      sync.Mutex
	used    []extent.Set // by basis
	chunker Chunker
	chunks  map[Hash]location
	read    []bool // by basis
	readAll bool   // but for the twins
	buffer  []byte
}

func newIndex(files Files, bases []Basis) index {
	return index{files: files, bases: bases, used: make([]extent.Set, len(bases))}
}

func (x *index) reset(c Chunker) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.chunker, x.chunks, x.read, x.readAll, x.buffer = c, make(map[Hash]location), make([]bool, len(x.bases)), false, nil
}

func (x *index) markUsed(at location, length int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.used[at.basis].Add(extent.Extent{Start: at.offset, End: min(at.offset+length, x.bases[at.basis].Size)})
}

// unused returns how many bytes of an old file have not been found in any target.
func (x *index) unused(basis int) int64 {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.bases[basis].Size - x.used[basis].Len()
}

// lookUp returns where a chunk lies. It tries the likeliest old file before it reads the others.
func (x *index) lookUp(hash Hash, likeliest int) (at location, ok bool, err error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	err = x.addLocked(likeliest)
	if _, ok := x.chunks[hash]; !ok && !x.readAll {
		x.readAll = true
		for basis := 0; basis < len(x.bases) && err == nil; basis++ {
			if !x.bases[basis].Twin {
				err = x.addLocked(basis)
			}
		}
	}
	at, ok = x.chunks[hash]
	return at, ok && err == nil, err
}

// addLocked reads an old file, unless it has done so in this round.
func (x *index) addLocked(basis int) error {
	if x.read[basis] {
		return nil
	}
	x.read[basis] = true
	read := func(p []byte, offset int64) error { return x.files.ReadBasis(basis, p, offset) }
	add := func(c Chunk) error {
		if len(x.chunks) >= maxIndexed+len(x.bases) {
			return ErrUnreadable
		}
		x.chunks[c.Hash] = location{basis, c.Start}
		return nil
	}
	for _, rest := range x.used[basis].Gaps(extent.Extent{End: x.bases[basis].Size}) {
		for data := x.files.BasisData(basis, rest); data.Len() > 0; data = x.files.BasisData(basis, extent.Extent{Start: data.End, End: rest.End}) {
			if err := x.chunker.Split(&x.buffer, data, read, add); err != nil {
				return ignoreUnreadable(err)
			}
		}
	}
	return nil
}
