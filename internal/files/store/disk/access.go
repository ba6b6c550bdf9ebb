package disk

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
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

// IsOurs reports whether this process may do to a file what its owner may.
func IsOurs(info fs.FileInfo) bool {
	return os.Geteuid() <= 0 || osfile.InodeOf(info).Owner.User == os.Geteuid()
}

// IsForeign reports whether another user made the file that info describes. For root no file
// is foreign, unless users other than its owner may write to the receiving folder.
func (d *Folder) IsForeign(info fs.FileInfo) bool {
	user := osfile.InodeOf(info).Owner.User
	if user == os.Geteuid() || user < 0 {
		return false
	}
	if top, err := d.self.Stat(); err == nil && os.Geteuid() == 0 && top.Mode()&0o022 == 0 {
		return false
	}
	return user != d.creator()
}

// IsOwn reports whether this user made the file that info describes. It makes no exception for root.
func (d *Folder) IsOwn(info fs.FileInfo) bool {
	user := osfile.InodeOf(info).Owner.User
	return user == os.Geteuid() || user < 0 || user == d.creator()
}

// findCreator returns the owner of the files that this process creates. On FAT, SMB and
// NFS, that may be another user.
func (d *Folder) findCreator() int {
	if d.access == ReadWrite {
		if info, _ := d.tryCreate("."); info != nil {
			return osfile.InodeOf(info).Owner.User
		}
	}
	return os.Geteuid()
}

// Chown sets the owner, and reports whether that was allowed.
func (f *File) Chown(o osfile.Owner) bool {
	return f.folder.do(OpSetMeta, f.name, func() error { return f.file.Chown(o.User, o.Group) }) == nil
}
