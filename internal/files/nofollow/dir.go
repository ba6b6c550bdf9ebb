// Package nofollow reaches what lies in a folder without following any symlink in it, even
// if another program swaps one in meanwhile. An os.Root alone still follows those that stay
// inside it. So each name is opened in its own folder's Root, and then compared with what
// has that name.
package nofollow

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

// ErrReplaced says that a name is a symlink, or came to mean another file while it was opened.
var ErrReplaced = errors.New("was replaced")

// A Dir is an open folder. Its methods take the names in it, and no paths.
type Dir struct {
	root *os.Root
	path string // by which it was reached
}

// openTop follows the symlinks in the path itself. The final dot keeps a FIFO from being
// opened in the folder's place, which would hang.
func openTop(path string) (*Dir, error) {
	root, err := os.OpenRoot(Join(path, "."))
	return &Dir{root, path}, err
}

func (d *Dir) openFolder(name string) (*Dir, error) {
	root, err := d.root.OpenRoot(name + "/.")
	if err != nil {
		return nil, d.explain(name, err)
	}
	sub := &Dir{root, Join(d.path, name)}
	info, err := sub.Lstat(".")
	if err == nil {
		err = d.confirm(name, info)
	}
	if err != nil {
		sub.close()
		return nil, err
	}
	return sub, nil
}

func (d *Dir) close() { _ = d.root.Close() } // nothing is written through it

// Open opens a file for reading, and does not wait if that is a FIFO.
func (d *Dir) Open(name string) (*os.File, error) {
	f, err := osfile.OpenIn(d.root, name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, d.explain(name, err)
	}
	return confirmed(f, d, name)
}

// OpenSelf opens the folder for listing. It uses the folder's path, because a listing through a
// Root describes every entry, and so would hang at a dead mount even if that is excluded.
func (d *Dir) OpenSelf() (*os.File, error) {
	f, err := os.Open(Join(d.path, "."))
	if err != nil {
		return nil, err
	}
	return confirmed(f, d, ".")
}

// confirmed returns f if it is what has this name, and otherwise closes it.
func confirmed(f *os.File, d *Dir, name string) (*os.File, error) {
	info, err := f.Stat()
	if err == nil {
		err = d.confirm(name, info)
	}
	if err != nil {
		_ = f.Close() // it was not used
		return nil, err
	}
	return f, nil
}

func (d *Dir) confirm(name string, opened fs.FileInfo) error {
	named, err := d.root.Lstat(name)
	if err == nil && !osfile.SameFile(named, opened) {
		return ErrReplaced
	}
	return err
}

// explain returns ErrReplaced in place of an error that was caused by following a symlink.
func (d *Dir) explain(name string, err error) error {
	if info, statErr := d.root.Lstat(name); statErr == nil && info.Mode()&fs.ModeSymlink != 0 {
		return ErrReplaced
	}
	return err
}

// Lstat describes what has a name, or the folder itself for ".".
func (d *Dir) Lstat(name string) (fs.FileInfo, error) { return osfile.LstatIn(d.root, name) }

// Readlink returns the target of a symlink.
func (d *Dir) Readlink(name string) (string, error) { return d.root.Readlink(name) }

// CreateEmpty makes a file, or fails with fs.ErrExist.
func (d *Dir) CreateEmpty(name string) error {
	f, err := d.root.OpenFile(name, os.O_RDONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	return f.Close()
}

// Rename renames in one step, and replaces whatever has the new name.
func (d *Dir) Rename(from, to string) error { return d.root.Rename(from, to) }

// RenameExclusive fails with fs.ErrExist if the new name is taken.
func (d *Dir) RenameExclusive(from, to string) error {
	self, err := d.root.Open(".")
	if err != nil {
		return err
	}
	defer func() { _ = self.Close() }()
	return osfile.RenameExclusive(d.root, self, from, self, to)
}

// Remove deletes a file or a symlink.
func (d *Dir) Remove(name string) error { return d.root.Remove(name) }

// Join returns the local path of a slash-separated one within a folder. It does not clean
// the result, which would change the meaning of "link/..".
func Join(folder, within string) string {
	if folder == "" || os.IsPathSeparator(folder[len(folder)-1]) {
		return folder + filepath.FromSlash(within)
	}
	return folder + string(filepath.Separator) + filepath.FromSlash(within)
}
