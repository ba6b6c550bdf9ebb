package disk

import (
	"errors"
	"io/fs"
	"os"
	"path"
)

// Replace renames from, and replaces whatever is at to.
func (d *Folder) Replace(from, to string) error {
	return d.do(OpRename, to, func() error { return d.root.Rename(from, to) })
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
