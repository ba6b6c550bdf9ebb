package sparse

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/internal/support/extent"
)

// A deaf file takes any seek, and never moves.
type deaf struct{ *os.File }

func (deaf) Seek(int64, int) (int64, error) { return 0, nil }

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
		for _, file := range []File{f, deaf{f}} {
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
