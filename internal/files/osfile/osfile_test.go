package osfile

import (
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

// integration/systems runs these tests on 32-bit systems, where package os fails them.

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newFile returns a root, and the file "folder/file" in it.
func newFile(t *testing.T) (*os.Root, *os.File) {
	root, err := os.OpenRoot(t.TempDir())
	must(t, err)
	must(t, root.Mkdir("folder", 0o700))
	f, err := OpenIn(root, "folder/file", os.O_RDWR|os.O_CREATE, 0o600)
	must(t, err)
	t.Cleanup(func() { _, _ = f.Close(), root.Close() })
	return root, f
}

func TestOffsetsPast32Bits(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the file would not be sparse")
	}
	const offset = 5 << 30
	root, f := newFile(t)
	_, err := f.WriteAt([]byte("x"), offset)
	must(t, err)
	again, err := OpenIn(root, "folder/file", os.O_RDONLY, 0)
	must(t, err)
	got := make([]byte, 1)
	if _, err := again.ReadAt(got, offset); err != nil || string(got) != "x" {
		t.Errorf("read %q, %v", got, err)
	}
	must(t, again.Close())
}

func TestEveryStatSeesTheTimeThatWasSet(t *testing.T) {
	root, f := newFile(t)
	path := filepath.Join(root.Name(), "folder", "file")
	folder, err := LstatIn(root, "folder")
	must(t, err)
	for _, year := range []int{1985, 2040, 2110} {
		want := time.Date(year, 2, 3, 4, 5, 6, 700, time.UTC)
		must(t, SetTimeIn(root, "folder/file", want))
		first, err := os.Stat(path)
		must(t, err)
		for name, stat := range map[string]func() (fs.FileInfo, error){
			"Stat":     func() (fs.FileInfo, error) { return Stat(path) },
			"Lstat":    func() (fs.FileInfo, error) { return Lstat(path) },
			"StatFile": func() (fs.FileInfo, error) { return StatFile(f) },
			"LstatIn":  func() (fs.FileInfo, error) { return LstatIn(root, "folder/file") },
		} {
			info, err := stat()
			must(t, err)
			if !info.ModTime().Equal(want) {
				t.Errorf("%s gives %v, want %v", name, info.ModTime(), want)
			}
			if !SameFile(info, first) || SameFile(info, folder) {
				t.Errorf("%s gives what is taken for another file", name)
			}
		}
	}
}

func TestASymlinkHasATimeOfItsOwn(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("it cannot be set here")
	}
	root, _ := newFile(t)
	must(t, root.Symlink("folder/file", "link"))
	dir, err := root.Open(".")
	must(t, err)
	want := time.Date(2040, 1, 1, 0, 0, 0, 0, time.UTC)
	must(t, SetLinkTime(dir, "link", want))
	must(t, dir.Close())
	link, err := Lstat(filepath.Join(root.Name(), "link"))
	must(t, err)
	target, err := Stat(filepath.Join(root.Name(), "link"))
	must(t, err)
	if !link.ModTime().Equal(want) || target.ModTime().Equal(want) {
		t.Errorf("the link is from %v, and its target from %v", link.ModTime(), target.ModTime())
	}
}
