package block

import (
	"errors"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// Mirrors of all releases must cut alike, so these figures may never change.
func TestTheLayoutIsPinned(t *testing.T) {
	for _, c := range []struct {
		size, extents      int64
		k, lastK, lastSize int
	}{
		{1, 1, 64, 1, 1},
		{4097, 1, 64, 2, 2049},
		{256 << 10, 1, 64, 64, 4096},
		{60e6, 229, 64, 57, 4056},
		{16 << 30, 65536, 64, 64, 4096},
		{16<<30 + 1, 32769, 128, 1, 1},
		{256 << 30, 65536, 1024, 1024, 4096},
		{16 << 40, 4 << 20, 1024, 1024, 4096},
	} {
		l, err := NewLayout(c.size)
		last := l.Extents() - 1
		if k, size := l.Shape(last); err != nil || l.Extents() != c.extents || l.K != c.k || k != c.lastK || size != c.lastSize || l.Extent(last).End != c.size {
			t.Errorf("%d bytes: %d extents of %d symbols, the last with %d of %d bytes; %v", c.size, l.Extents(), l.K, k, size, err)
		}
	}
	if _, err := NewLayout(16<<40 + 1); !errors.Is(err, fault.Refused) {
		t.Errorf("past the limit: %v", err)
	}
}

func TestOnlyAWholeExtentOfZerosIsKnownByItsDigest(t *testing.T) {
	l, _ := NewLayout(1 << 20)
	zeros := make([]byte, l.Capacity())
	for i, content := range [][]byte{zeros, zeros[1:], append(zeros[1:], 1)} {
		if digest := l.DigestOf(content); digest != Hash(content) || l.IsZeros(digest) != (i == 0) {
			t.Errorf("content %d has the digest %x", i, digest)
		}
	}
}
