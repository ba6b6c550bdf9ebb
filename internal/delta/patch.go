package delta

import (
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/varint"
)

// patchVersion is the first byte of a patch. No manifest begins with it.
const patchVersion = 3

// LeastPatched is the size from which a list of files is worth remembering. A shorter one arrives in
// less time than it takes to ask about it.
const LeastPatched = 16 << 10

// maxSigned is about how many hashes a Signature has at most, so that it fits in one frame.
const maxSigned = 12 << 10

// A Signature describes a base, which is data that the receiver has, by the hashes of its chunks.
type Signature struct {
	Chunker
	Hashes []Hash
}

// A Base is data from which a patch is applied.
type Base struct {
	data   []byte
	bounds []int64 // where each chunk starts, and then the end
}

// WholeBase returns the Base that is a single chunk. SamePatch applies to it.
func WholeBase(data []byte) Base { return Base{data, []int64{0, int64(len(data))}} }

// Sign cuts data into chunks, which are larger for more data.
func Sign(data []byte, salt [16]byte) (Base, Signature) {
	base, s := Base{data, []int64{0}}, Signature{Chunker: Chunker{Size: MinSize, Salt: salt}}
	for int64(len(data))/s.Size > min(maxSigned, 4*s.Size) {
		s.Size *= 2
	}
	s.splitBytes(data, func(c Chunk) { base.bounds, s.Hashes = append(base.bounds, c.End), append(s.Hashes, c.Hash) })
	return base, s
}

func (c Chunker) splitBytes(data []byte, use func(Chunk)) {
	for at := 0; at < len(data); {
		end := at + c.cut(data[at:])
		use(Chunk{extent.Extent{Start: int64(at), End: int64(end)}, c.Hash(data[at:end])})
		at = end
	}
}

// A step of a patch takes some bytes from the patch, and then a run of chunks from the base.
type step struct {
	literal      extent.Extent // in the new data
	first, count int
}

func (s step) append(patch, data []byte) []byte {
	return varint.Append(varint.AppendText(patch, data[s.literal.Start:s.literal.End]), s.first, s.count)
}

func patchHead(digest block.Digest) []byte { return append([]byte{patchVersion}, digest[:]...) }

// SamePatch returns the patch for a receiver that has the very data with this digest.
func SamePatch(digest block.Digest) []byte { return step{count: 1}.append(patchHead(digest), nil) }

// Patch returns what turns the signed base into data, which has this digest.
func (s Signature) Patch(data []byte, digest block.Digest) []byte {
	numbers := make(map[Hash]int, len(s.Hashes))
	for i, hash := range s.Hashes {
		numbers[hash] = i
	}
	patch, open := patchHead(digest), step{}
	s.splitBytes(data, func(c Chunk) {
		number, known := numbers[c.Hash]
		if open.count > 0 && (!known || number != open.first+open.count) {
			patch, open = open.append(patch, data), step{literal: extent.Extent{Start: c.Start, End: c.Start}}
		}
		switch {
		case !known:
			open.literal.End = c.End
		case open.count == 0:
			open.first, open.count = number, 1
		default:
			open.count++
		}
	})
	return open.append(patch, data)
}

// IsPatch reports whether bytes that stand for a manifest are a patch.
func IsPatch(b []byte) bool { return len(b) > 0 && b[0] == patchVersion }

// Apply returns the data that a patch describes, once it has checked that against the patch's
// digest. It refuses more than limit bytes, and tells grow of the size before it takes the memory.
func (b Base) Apply(patch []byte, limit int64, grow func(size int64) error) ([]byte, error) {
	r := varint.Reader{Rest: patch[1:]}
	digest := r.Bytes(block.HashSize)
	var size int64
	if !b.walk(r, func(part []byte) { size += int64(len(part)) }) || size > limit {
		return nil, fault.Protocol.Errorf("the changes to the list of files do not fit the earlier list")
	}
	if err := grow(size); err != nil {
		return nil, err
	}
	data := make([]byte, 0, size)
	b.walk(r, func(part []byte) { data = append(data, part...) })
	if block.Hash(data) != block.Digest(digest) {
		return nil, fault.Integrity.Errorf("the list of files failed verification; run the transfer again")
	}
	return data, nil
}

// walk passes on the parts of the data in order, and reports whether all steps were valid.
func (b Base) walk(steps varint.Reader, use func(part []byte)) bool {
	for chunks := int64(len(b.bounds) - 1); len(steps.Rest) > 0; {
		literal, first := steps.Text(), steps.Number(chunks)
		if end := first + steps.Number(chunks-first); !steps.Broken {
			use(literal)
			use(b.data[b.bounds[first]:b.bounds[end]])
		}
	}
	return !steps.Broken
}
