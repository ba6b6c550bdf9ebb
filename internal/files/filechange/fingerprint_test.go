package filechange

import (
	"os"
	"testing"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

func TestEqualStampsOnTwoFileSystemsHaveDifferentFingerprints(t *testing.T) {
	dir := t.TempDir()
	info, err := os.Stat(dir)
	if err != nil {
		t.Fatal(err)
	}
	on := func(system uint64) uint64 {
		f := Fingerprinter{map[uint64]uint64{osfile.InodeOf(info).Device: system}}
		return f.Fingerprint(info, nil)
	}
	if on(1) == 0 {
		t.Skip("the folder has no change time that can be used")
	}
	if on(1) == on(2) || on(0) != 0 {
		t.Errorf("the fingerprints are %x and %x, and %x where there should be none", on(1), on(2), on(0))
	}
}
