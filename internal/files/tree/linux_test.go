//go:build linux

package tree

import (
	"bytes"
	"os"
	"strconv"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestFilesThatDoNotKnowTheirSizeArriveWhole(t *testing.T) {
	for _, path := range []string{"/proc/version", "/proc/sys/kernel/ostype", "/sys/devices/system/cpu/online"} {
		want, err := os.ReadFile(path)
		if err != nil {
			t.Logf("skipping: %v", err)
			continue
		}
		r := scan(t, Options{Paths: []string{path}})
		got := make([]byte, r.Manifest().Size())
		must(t, readAt(r, got, 0))
		must(t, r.Unchanged(0))
		if !bytes.Equal(got, want) {
			t.Errorf("%s gave %q, want %q", path, got, want)
		}
	}
}

func TestAFileWithoutAnEndIsRefused(t *testing.T) {
	const endless = "/proc/self/pagemap"
	if _, err := os.Stat(endless); err != nil {
		t.Skip(err)
	}
	if strconv.IntSize == 32 {
		t.Skip("the map of a 32-bit process is short")
	}
	if _, err := tryScan(t, Options{Paths: []string{endless}}); err == nil {
		t.Error("it was taken")
	}
}

func TestHolesAreFoundAndWatchedLikeData(t *testing.T) {
	const size, middle = 1 << 40, 1 << 39
	enter(t, "f")
	f, err := os.OpenFile("f", os.O_WRONLY, 0)
	must(t, err)
	defer func() { _ = f.Close() }()
	_, err = f.WriteAt([]byte("data"), middle)
	must(t, err)
	must(t, f.Truncate(size))
	r := scan(t, Options{Paths: []string{"f"}})
	holes := r.Holes()
	if len(holes) == 0 {
		t.Skip("this file system does not tell of holes")
	}
	p := bytes.Repeat([]byte{1}, 8)
	must(t, readAt(r, p, middle-4))
	if len(holes) != 2 || holes.Len() < size-8<<20 || holes.Has(0) || holes.Has(middle) || string(p) != "\x00\x00\x00\x00data" {
		t.Errorf("found the holes %v, and read %q", holes, p)
	}
	must(t, os.Chmod("f", 0o600))
	must(t, r.Unchanged(0))
	must(t, keepingTime("f", func() error {
		_, err := f.WriteAt([]byte{1}, middle/2)
		return err
	})())
	fails(t, r.Unchanged(0), fault.Integrity, "changed")
}
