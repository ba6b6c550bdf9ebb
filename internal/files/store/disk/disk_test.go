package disk

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/watchdog"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openFolder(t *testing.T, dir string) *Folder {
	d, err := Open(dir, ReadWrite, watchdog.New(time.Hour), nil)
	must(t, err)
	t.Cleanup(func() { must(t, d.Close()) })
	return d
}

// The fallback is tested beside the system call, as other systems run it.
func TestEraseZeroesJustItsRange(t *testing.T) {
	const size = 100*PageSize + 5
	for _, erase := range []func(*File, int64, int64) error{(*File).Erase, (*File).overwrite} {
		for _, r := range [][2]int64{{0, size}, {1, 2}, {PageSize - 1, 70*PageSize + 1}, {size - 1, size}} {
			dir, want := t.TempDir(), bytes.Repeat([]byte{7}, size)
			f, err := openFolder(t, dir).Create("f", 0o600)
			must(t, err)
			must(t, errors.Join(f.WriteAt(want, 0), erase(f, r[0], r[1]), f.Grow(1), f.Close()))
			clear(want[r[0]:r[1]])
			if got, _ := os.ReadFile(filepath.Join(dir, "f")); !bytes.Equal(got, want) {
				t.Errorf("erasing %v went wrong", r)
			}
		}
	}
}

func TestFolderLockHasOneHolder(t *testing.T) {
	dir := t.TempDir()
	a, b := openFolder(t, dir), openFolder(t, dir)
	unlock, err := a.Lock(0)
	must(t, err)
	if _, err := b.Lock(0); !errors.Is(err, ErrLocked) {
		t.Errorf("got %v, want ErrLocked", err)
	}
	unlock()
	unlock, err = b.Lock(0)
	must(t, err)
	unlock()
}

func TestSyncfsIsTrustedFromLinux58(t *testing.T) {
	for release, want := range map[string]bool{
		"3.10.0-1160.el7": false, "4.19.0": false, "5.4.0-150-generic": false, "5.7": false, "": false,
		"5.8.0": true, "5.10.0-rc1": true, "6.1.0": true, "10.0": true,
	} {
		if syncfsReports(release) != want {
			t.Errorf("wrong about %q", release)
		}
	}
}

func TestOnlyADriveThatCannotFlushGetsAPlainSync(t *testing.T) {
	errPlain := errors.New("the plain sync ran")
	for full, want := range map[error]error{nil: nil, syscall.EIO: syscall.EIO, syscall.ENOTTY: errPlain, &fs.PathError{Err: syscall.EINVAL}: errPlain} {
		if got := fullOrPlain(func() error { return full }, func() error { return errPlain }); !errors.Is(got, want) {
			t.Errorf("%v led to %v", full, got)
		}
	}
}

func TestAReadOnlyFileIsReplacedOrStaysReadOnly(t *testing.T) {
	for _, inUse := range []bool{false, true} {
		dir := t.TempDir()
		d, old := openFolder(t, dir), filepath.Join(dir, "old")
		must(t, os.WriteFile(filepath.Join(dir, "new"), []byte("new"), 0o400))
		must(t, os.WriteFile(old, []byte("old"), 0o400))
		isWritable := func() bool {
			info, err := os.Stat(old)
			must(t, err)
			return info.Mode()&0o200 != 0
		}
		err := d.replaceReadOnly("old", func() error {
			if inUse || !isWritable() {
				return fs.ErrPermission // as on Windows
			}
			return d.root.Rename("new", "old")
		})
		if text, _ := os.ReadFile(old); (err != nil) != inUse || (string(text) == "old") != inUse || isWritable() {
			t.Errorf("in use: %t; got %v, and the file holds %q and is writable: %t", inUse, err, text, isWritable())
		}
	}
}
