package delta

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"lukechampine.com/blake3"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func noise(seed byte, n int) []byte {
	p := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(p)
	return p
}

func readerOf(data []byte) ReadFunc {
	return func(p []byte, offset int64) error {
		if copy(p, data[min(offset, int64(len(data))):]) < len(p) {
			return ErrUnreadable
		}
		return nil
	}
}

func chunksOf(t testing.TB, c Chunker, data []byte, e extent.Extent) (chunks []Chunk) {
	var buffer []byte
	if err := c.Split(&buffer, e, readerOf(data), func(c Chunk) error { chunks = append(chunks, c); return nil }); err != nil {
		t.Fatal(err)
	}
	return chunks
}

func all(data []byte) extent.Extent { return extent.Extent{End: int64(len(data))} }

// cutAsSpecified follows the words of the protocol, and takes no short cut.
func cutAsSpecified(data []byte, size int) (ends []int64) {
	for start := 0; start < len(data); ends = append(ends, int64(start)) {
		rest, h := data[start:], uint64(0)
		length := len(rest)
		if length > 4*size {
			length = min(4*size, length-size/2)
		}
		for i, b := range rest[:min(len(rest), 4*size)] {
			sum := blake3.Sum256([]byte{b})
			h = 2*h + binary.BigEndian.Uint64(sum[:])
			if h>>(65-bits.TrailingZeros(uint(size))) == 0 && i+1 >= size/2 && len(rest)-i-1 >= size/2 {
				length = i + 1
				break
			}
		}
		start += length
	}
	return ends
}

func TestChunksAreThoseOfTheProtocol(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for seed := range byte(40) {
		c := Chunker{Size: MinSize << random.IntN(3), Salt: [16]byte{seed}}
		data := slices.Concat(noise(seed, random.IntN(9000)), make([]byte, random.IntN(9000)), noise(seed+99, random.IntN(600)))
		if seed == 0 {
			data = noise(0, 600_000) // which takes several reads
		}
		var ends []int64
		for _, chunk := range chunksOf(t, c, data, all(data)) {
			inner := blake3.Sum256(data[chunk.Start:chunk.End])
			if outer := blake3.Sum256(slices.Concat(c.Salt[:], inner[:])); chunk.Hash != Hash(outer[:]) {
				t.Fatalf("seed %d: the hash of %v is wrong", seed, chunk.Extent)
			}
			ends = append(ends, chunk.End)
		}
		if want := cutAsSpecified(data, int(c.Size)); !slices.Equal(ends, want) {
			t.Fatalf("seed %d: chunks end at %v, want %v", seed, ends, want)
		}
	}
}

// edit inserts, removes, overwrites and moves so many short runs.
func edit(random *rand.Rand, data []byte, edits int) []byte {
	data = slices.Clone(data)
	for range edits {
		at, fresh := random.IntN(len(data)+1), noise(byte(random.Uint32()), 1+random.IntN(40))
		end := min(len(data), at+random.IntN(40))
		if random.IntN(4) == 0 {
			end = min(len(data), at+random.IntN(20_000))
			moved := slices.Clone(data[at:end])
			data = slices.Delete(data, at, end)
			data = slices.Insert(data, random.IntN(len(data)+1), moved...)
		} else {
			data = slices.Replace(data, at, end, fresh[:random.IntN(len(fresh))]...)
		}
	}
	return data
}

func TestAPatchRebuildsTheDataAndCostsItsEdits(t *testing.T) {
	grow := func(int64) error { return nil }
	for seed := range byte(30) {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		old, edits := noise(seed, random.IntN(300_000)), random.IntN(8)
		data := edit(random, old, edits)
		base, signature := Sign(old, [16]byte{seed})
		patch := signature.Patch(data, block.Hash(data))
		if got, err := base.Apply(patch, 1<<30, grow); err != nil || !bytes.Equal(got, data) || len(patch) > 100+edits*5000 {
			t.Errorf("seed %d: %d edits gave a patch of %d bytes, %v", seed, edits, len(patch), err)
		}
		if _, err := base.Apply(patch, int64(len(data))-1, grow); !errors.Is(err, fault.Protocol) {
			t.Errorf("seed %d: past the limit: %v", seed, err)
		}
		if _, err := WholeBase(append(old, 1)).Apply(SamePatch(block.Hash(old)), 1<<30, grow); !errors.Is(err, fault.Integrity) {
			t.Errorf("seed %d: with another base: %v", seed, err)
		}
	}
}

func FuzzPatchesAndRecords(f *testing.F) {
	old := noise(1, 3000)
	base, signature := Sign(old, [16]byte{})
	f.Add(signature.Patch(old[100:], block.Hash(old[100:]))[1:])
	f.Add(AppendRecord(nil, 0, Chunk{Extent: extent.Extent{Start: 5, End: 600}}))
	f.Fuzz(func(t *testing.T, b []byte) {
		data, err := base.Apply(append([]byte{patchVersion}, b...), 1<<20, func(int64) error { return nil })
		if err == nil && block.Hash(data) != block.Digest(b) {
			t.Error("a patch gave data with another digest")
		}
		chunks, _ := ParseRecords(b)
		for i, c := range chunks {
			if c.Len() <= 0 || i > 0 && c.Start < chunks[i-1].End {
				t.Errorf("chunks out of order: %v", chunks)
			}
		}
	})
}

func BenchmarkSplit(b *testing.B) {
	data := noise(1, 16<<20)
	for _, size := range []int64{MinSize, 8 << 10, 128 << 10} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				chunksOf(b, Chunker{Size: size}, data, all(data))
			}
		})
	}
}
