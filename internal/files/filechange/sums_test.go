package filechange

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/udmtransfer/udm/internal/support/extent"
)

// A plain file does not tell of holes.
type plain struct{ *bytes.Reader }

func (plain) Seek(int64, int) (int64, error) { return 0, io.ErrNoProgress }

func confirms(t *testing.T, sums *ReadSums, file extent.Extent, content []byte) bool {
	t.Helper()
	same, err := sums.Confirm(3, file, plain{bytes.NewReader(content)}, func() error { return nil })
	if err != nil {
		t.Fatal(err)
	}
	return same
}

func TestReadSumsFindExactlyTheChangesToWhatWasRead(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		content := make([]byte, 1+rng.IntN(600_000))
		_, _ = rand.NewChaCha8([32]byte{byte(rng.Int())}).Read(content)
		size := int64(len(content))
		file := extent.Extent{End: size}.Shift(rng.Int64N(1 << 40))
		var sums ReadSums
		var read extent.Set
		for range 1 + rng.IntN(6) { // they overlap at random
			start := rng.Int64N(size)
			part := extent.Extent{Start: start, End: start + 1 + rng.Int64N(size-start)}
			read.Add(part)
			sums.Add(3, part.Shift(file.Start), SumOf(content[part.Start:part.End], part.Start, size))
		}
		if !confirms(t, &sums, file, content) {
			t.Fatal("an unchanged file is not confirmed")
		}
		at := rng.Int64N(size)
		content[at] ^= 1 << rng.IntN(8)
		if confirms(t, &sums, file, content) == read.Has(at) {
			t.Fatalf("wrong about a change at %d, having read %v", at, read)
		}
	}
}

func TestReadSumsAreNotFooledByOrderChecksumsOrAChangeUndone(t *testing.T) {
	record := func(text string, polynomial uint32) []byte {
		return binary.LittleEndian.AppendUint32([]byte(text), crc32.Checksum([]byte(text), crc32.MakeTable(polynomial)))
	}
	for name, versions := range map[string][][]byte{
		"swapped halves": {[]byte("aaaabbbb"), []byte("bbbbaaaa")},
		"own CRC-32":     {record("before", crc32.IEEE), record("after!", crc32.IEEE)},
		"own CRC-32C":    {record("before", crc32.Castagnoli), record("after!", crc32.Castagnoli)},
		"undone":         {[]byte("a"), []byte("b"), []byte("b"), []byte("a")},
	} {
		var sums ReadSums
		file := extent.Extent{End: int64(len(versions[0]))}
		for _, version := range versions[:len(versions)-1] {
			sums.Add(3, file, SumOf(version, 0, file.Len()))
		}
		if confirms(t, &sums, file, versions[len(versions)-1]) {
			t.Errorf("%s went unnoticed", name)
		}
	}
}
