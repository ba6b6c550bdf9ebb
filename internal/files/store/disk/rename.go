package disk

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"runtime"
)

// Replace renames from, and replaces whatever is at to.
func (d *Folder) Replace(from, to string) error {
	return d.do(OpRename, to, func() error {
		rename := func() error { return d.root.Rename(from, to) }
		if runtime.GOOS == "windows" {
			return d.overReadOnly(to, rename)
		}
		return rename()
	})
}

// overReadOnly repeats a rename that is refused because the file at to is read-only, as on
// Windows. That file is writable meanwhile, and stays so under any other names that it has.
func (d *Folder) overReadOnly(to string, rename func() error) error {
	err := rename()
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	old, _ := d.Lstat(to) // the first error says more
	if old == nil || !old.Mode().IsRegular() || old.Mode()&0o200 != 0 || d.root.Chmod(to, old.Mode()|0o200) != nil {
		return err
	}
	if err = rename(); err != nil {
		_ = d.root.Chmod(to, old.Mode()) // likewise
	}
	return err
}

// Rename renames a file, or fails with fs.ErrExist if to is taken. Only one
// goroutine at a time may call Rename, Symlink and IsMount.
func (d *Folder) Rename(from, to string) error {
	return d.do(OpRename, to, func() error {
		fromDir, err := d.from.open(d.root, path.Dir(from))
		if err != nil {
			return err
		}
		toDir, err := d.to.open(d.root, path.Dir(to))
		if err != nil {
			return err
		}
		err = renameExclusive(fromDir, path.Base(from), toDir, path.Base(to))
		if errors.Is(err, errors.ErrUnsupported) {
			return d.renameByLink(from, to)
		}
		return err
	})
}

// renameByLink relies on a hard link never replacing anything. Without hard
// links, all that is left is to look just before renaming.
func (d *Folder) renameByLink(from, to string) error {
	if d.root.Link(from, to) == nil {
		return d.root.Remove(from)
	}
	info, err := d.Lstat(to)
	if err != nil {
		return err
	}
	if info != nil {
		return fs.ErrExist
	}
	return d.root.Rename(from, to)
}

// A parent keeps a folder open, as the next rename mostly wants the same one.
type parent struct {
	name string
	file *os.File
}

func (p *parent) open(root *os.Root, name string) (*os.File, error) {
	if p.file != nil && p.name == name {
		return p.file, nil
	}
	p.close()
	file, err := root.Open(name)
	if err == nil {
		p.name, p.file = name, file
	}
	return file, err
}

func (p *parent) close() {
	if p.file != nil {
		_ = p.file.Close() // nothing was written through it
		p.file = nil
	}
}
