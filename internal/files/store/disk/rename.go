package disk

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"runtime"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

// Replace renames from, and replaces whatever is at to.
func (d *Folder) Replace(from, to string) error {
	return d.do(OpRename, to, func() error {
		replace := func() error { return d.withinOneRoot(from, to, (*os.Root).Rename) }
		if runtime.GOOS == "windows" {
			return d.replaceReadOnly(to, replace)
		}
		return replace()
	})
}

// replaceReadOnly repeats a rename that Windows refuses because the file at to is read-only.
// That file is made writable for this, and stays writable under any other names that it has.
func (d *Folder) replaceReadOnly(to string, replace func() error) error {
	err := replace()
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	old, _ := d.Lstat(to) // the first error says more
	root, within := d.resolve(to)
	if old == nil || !old.Mode().IsRegular() || old.Mode()&0o200 != 0 || root.Chmod(within, old.Mode()|0o200) != nil {
		return err
	}
	if err = replace(); err != nil {
		_ = root.Chmod(within, old.Mode()) // likewise
	}
	return err
}

// Rename renames a file, or fails with fs.ErrExist if to is taken. Only one
// goroutine at a time may call Rename, Symlink and IsMount.
func (d *Folder) Rename(from, to string) error {
	return d.do(OpRename, to, func() error {
		fromDir, err := d.from.open(d, path.Dir(from))
		if err != nil {
			return err
		}
		toDir, err := d.to.open(d, path.Dir(to))
		if err != nil {
			return err
		}
		return d.withinOneRoot(from, to, func(root *os.Root, from, to string) error {
			return osfile.RenameExclusive(root, fromDir, from, toDir, to)
		})
	})
}

// A parent keeps a folder open, because the next rename mostly wants the same one.
type parent struct {
	name string
	file *os.File
}

func (p *parent) open(d *Folder, name string) (*os.File, error) {
	if p.file != nil && p.name == name {
		return p.file, nil
	}
	p.close()
	file, err := (*os.Root).Open(d.resolve(name))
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
