package sparse

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/internal/support/extent"
)

// A stuck file accepts any seek, and never moves.
type stuck struct{ *os.File }

func (stuck) Seek(int64, int) (int64, error) { return 0, nil }

// A counted file counts the seeks that have walked far.
type counted struct {
	*os.File
	asked *int
}

func (c counted) Seek(offset int64, whence int) (int64, error) {
	at, err := c.File.Seek(offset, whence)
	if err == nil && at > offset+chunkSize {
		*c.asked++
	}
	return at, err
}

func TestReadingAPartNeverSearchesTheRest(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, bytes.Repeat([]byte{7}, 4*chunkSize), 0o600); err != nil {
		t.Fatal(err)
	}
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	asked := 0
	if err := Read(counted{f, &asked}, extent.Extent{End: 9}, func(int64, []byte) error { return nil }); err != nil || asked > 0 {
		t.Errorf("%d seeks went far, %v", asked, err)
	}
}

func TestReadMissesNothingButZeros(t *testing.T) {
	const size = 4 << 20
	rng := rand.New(rand.NewPCG(1, 2))
	f, err := os.Create(filepath.Join(t.TempDir(), "f"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	want := make([]byte, 2*size)
	for range 12 {
		at, data := rng.IntN(size), bytes.Repeat([]byte{7}, 1+rng.IntN(300_000))
		copy(want[at:], data)
		if _, err := f.WriteAt(data, int64(at)); err != nil {
			t.Fatal(err)
		}
		for _, file := range []File{f, stuck{f}} {
			start := rng.Int64N(size)
			within, got := extent.Extent{Start: start, End: start + rng.Int64N(size)}, make([]byte, 2*size)
			err := Read(file, within, func(offset int64, p []byte) error {
				copy(got[offset:], p)
				return nil
			})
			if err != nil || !bytes.Equal(got[start:within.End], want[start:within.End]) || !IsZero(got[:start]) || !IsZero(got[within.End:]) {
				t.Fatalf("%v of a %T was read wrongly: %v", within, file, err)
			}
		}
	}
}
