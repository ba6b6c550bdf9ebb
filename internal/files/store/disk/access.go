package disk

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path"

	"github.com/udmtransfer/udm/internal/files/naming"
)

// ErrUnlistable says that a folder may be entered but not read. Confining a transfer
// to a folder, locking it and syncing it all need it open for reading.
var ErrUnlistable = errors.New("it may be written to but not listed, and udm needs both")

// unlistable explains why a folder could not be opened.
func unlistable(dir string, err error) error {
	if errors.Is(err, fs.ErrPermission) && askMayWrite(dir) == nil {
		return ErrUnlistable
	}
	return err
}

// CheckOpen returns why an existing folder cannot be looked into, if it cannot.
func (d *Folder) CheckOpen(name string) error {
	f, err := d.OpenFolder(name)
	if err != nil {
		return unlistable(d.local(name), err)
	}
	_, err = d.Lstat(path.Join(name, naming.ProbeSuffix))
	return cmp.Or(err, f.Close())
}

// CheckWrite returns why nothing can be made in an existing folder, or nil. It believes the
// system if that says yes. A no may overlook capabilities, and Windows cannot be asked. In
// those cases it makes a trial file, unless the Folder is ReadOnly.
func (d *Folder) CheckWrite(name string) error {
	err := askMayWrite(d.local(name))
	if err != nil && d.access == ReadWrite {
		_, err = d.tryCreate(name)
	} else if errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}

// tryCreate makes a file in a folder, describes it and removes it.
func (d *Folder) tryCreate(folder string) (fs.FileInfo, error) {
	name := path.Join(folder, "."+rand.Text()+naming.ProbeSuffix)
	f, err := d.Create(name, 0o600)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	return info, cmp.Or(err, f.Close(), d.Remove(name))
}

// An Owner is a user and a group. Either is -1 if it is unknown, or to be left alone.
type Owner struct{ User, Group int }

// IsOurs reports whether this process may do to a file what its owner may.
func IsOurs(info fs.FileInfo) bool {
	return os.Geteuid() <= 0 || OwnerOf(info).User == os.Geteuid()
}

// IsForeign reports whether another user made what info describes. Root takes over
// anyone's files, unless the receiving folder is a shared one.
func (d *Folder) IsForeign(info fs.FileInfo) bool {
	user := OwnerOf(info).User
	if user == os.Geteuid() || user < 0 {
		return false
	}
	if top, err := d.self.Stat(); err == nil && os.Geteuid() == 0 && top.Mode()&0o022 == 0 {
		return false
	}
	return user != d.maker()
}

// findMaker returns the owner of the files that this process makes, which FAT, SMB
// and NFS may take to be someone else.
func (d *Folder) findMaker() int {
	if d.access == ReadWrite {
		if info, _ := d.tryCreate("."); info != nil {
			return OwnerOf(info).User
		}
	}
	return os.Geteuid()
}

// Chown sets the owner, and reports whether that was allowed.
func (f *File) Chown(o Owner) bool {
	return f.folder.do(OpSetMeta, f.name, func() error { return f.file.Chown(o.User, o.Group) }) == nil
}
