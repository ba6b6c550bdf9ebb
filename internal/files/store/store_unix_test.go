//go:build unix

package store

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestHolesStayHoles(t *testing.T) {
	const size = 5 << 30
	it := file("sparse", nil)
	it.Size = size
	o, out := newOffer(it), Options{Path: folderWith(t)}
	s := o.open(t, out)
	must(t, s.ZeroAt(extent.Extent{End: size / 2}))
	must(t, s.Close())
	s = o.open(t, out)
	if got := s.Held().Len(); got != size/2 {
		t.Errorf("%d bytes are held, want %d", got, int64(size/2))
	}
	tail := make([]byte, 64<<20)
	tail[len(tail)/2] = 7
	at := size - int64(len(tail))
	must(t, s.WriteAt(tail, at))
	must(t, s.ZeroAt(extent.Extent{Start: size / 2, End: at}))
	must(t, s.Commit(t.Context(), size))

	f, err := os.Open(filepath.Join(out.Path, "sparse"))
	must(t, err)
	defer func() { _ = f.Close() }()
	var got [3]byte
	_, err = f.ReadAt(got[:], at+int64(len(tail))/2-1)
	must(t, err)
	info, err := f.Stat()
	must(t, err)
	if used := info.Sys().(*syscall.Stat_t).Blocks * 512; info.Size() != size || used > 16<<20 || got != [3]byte{0, 7, 0} {
		t.Errorf("size %d, %d bytes used, read %v", info.Size(), used, got)
	}
}

func TestSpecialFilesAreNeverReplaced(t *testing.T) {
	dir := folderWith(t, file("target", nil), link("link", "target"))
	must(t, syscall.Mkfifo(filepath.Join(dir, "fifo"), 0o600))
	for _, name := range []string{"fifo", "link"} {
		out := Options{Path: filepath.Join(dir, name), Overwrite: true}
		fails(t, Check(out), fault.Usage, "--out -")
		_, err := Open(out, names("f").m)
		fails(t, err, fault.Refused, "--out -")
	}
	_, err := Open(Options{Path: dir, Overwrite: true}, names("fifo").m)
	fails(t, err, fault.Refused, "FIFO")
}

func TestReadOnlyFolder(t *testing.T) {
	out := Options{Path: folderWith(t)}
	must(t, os.Chmod(out.Path, 0o555))
	must(t, Check(out))
	var hook disk.Hook
	if os.Geteuid() == 0 { // no mode keeps root from writing
		hook = func(disk.Op, string) error { return syscall.EACCES }
	}
	for _, o := range []offer{names("a"), names("a", "b")} {
		_, err := open(out, o.m, hook, never)
		fails(t, err, fault.Storage, out.Path, "permissions")
	}
}

func TestFullDiskKeepsWhatArrived(t *testing.T) {
	o, out, full := newOffer(file("f", random(1, 2*block))), Options{Path: folderWith(t)}, false
	s, err := open(out, o.m, func(op disk.Op, name string) error {
		if full && op == disk.OpWrite && name == ".f.udm-part" {
			return syscall.ENOSPC
		}
		return nil
	}, never)
	must(t, err)
	must(t, s.WriteAt(o.stream[:block], 0))
	full = true
	fails(t, s.WriteAt(o.stream[block:], block), fault.Storage, `/f"`, "no space", "make room")
	must(t, s.Close())
	o.deliver(t, out, block)
}

func TestFewDescriptorsAndNoneLeft(t *testing.T) {
	count := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		if err != nil {
			t.Skip("cannot count descriptors here")
		}
		return len(entries)
	}
	o, out := smallFiles(200, 2), Options{Path: folderWith(t)}
	before, most := count(), 0
	s, err := open(out, o.m, func(disk.Op, string) error {
		most = max(most, count())
		return nil
	}, never)
	must(t, err)
	_, err = o.finish(t, s, nil)
	must(t, err)
	must(t, s.Close())
	_, err = pipe("t", nil).try(t, out)
	fails(t, err, fault.Refused)
	if after := count(); most > before+16 || after > before {
		t.Errorf("%d descriptors before, %d at most, %d after", before, most, after)
	}
}
