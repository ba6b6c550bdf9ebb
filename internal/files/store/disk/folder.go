// Package disk holds every call by which the store changes the file system.
// It confines them to one folder with os.Root, hides how systems differ, and
// lets tests watch or fail each one. Names are slash-separated and relative.
package disk

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/watchdog"
)

// An Op is a kind of change.
type Op string

// The kinds of change.
const (
	OpCreate  Op = "create"
	OpWrite   Op = "write"
	OpSetMeta Op = "set mode or time"
	OpSync    Op = "sync"
	OpSyncAll Op = "sync all"
	OpRename  Op = "rename"
	OpRemove  Op = "remove"
	OpLink    Op = "link"
	OpLock    Op = "lock"
)

// A Hook is called before each change, and fails it by returning an error.
type Hook func(op Op, name string) error

// An Access says whether a Folder may be changed.
type Access bool

// A ReadOnly Folder refuses every change, and answers questions without making trial files.
const ReadOnly, ReadWrite Access = false, true

// A Folder is the folder that a transfer is received into.
type Folder struct {
	root     *os.Root
	followed map[string]*os.Root // see Follow
	self     *os.File
	access   Access
	hook     Hook
	watchdog *watchdog.Watchdog
	creator  func() int // see findCreator

	// volumes has self and the mounts in it. They stay open, because syncfs reports only
	// the failures since its descriptor was opened.
	volumes []*os.File
	byFile  bool // there are more mounts than volumes holds, so files are synced one by one

	from, to parent   // of the last rename
	near     *os.Root // the folder of the last LstatNear
	nearName string

	// WhenFull, if it is set, takes over a change that has failed for lack of room and can safely
	// be tried again. It returns the outcome of the last try.
	WhenFull func(name string, try func() error) error
}

// Open opens the folder at dir. The watchdog follows the reads, and the hook may be nil.
func Open(dir string, access Access, w *watchdog.Watchdog, hook Hook) (*Folder, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, unlistable(dir, err)
	}
	return newFolder(root, access, w, hook)
}

// OpenBeneath is like Open, but fails if dir leads out of the working folder.
func OpenBeneath(dir string, access Access, w *watchdog.Watchdog, hook Hook) (*Folder, error) {
	top, err := os.OpenRoot(".")
	if err != nil {
		return nil, unlistable(".", err)
	}
	defer func() { _ = top.Close() }() // nothing is written through it
	root, err := top.OpenRoot(dir)
	if err != nil {
		return nil, unlistable(dir, err)
	}
	return newFolder(root, access, w, hook)
}

// newFolder takes ownership of root.
func newFolder(root *os.Root, access Access, w *watchdog.Watchdog, hook Hook) (*Folder, error) {
	self, err := root.Open(".")
	if err != nil {
		return nil, errors.Join(err, root.Close())
	}
	d := &Folder{root: root, self: self, access: access, hook: hook, watchdog: w, volumes: []*os.File{self}}
	d.creator = sync.OnceValue(d.findCreator)
	return d, nil
}

// Close releases the folder's descriptors.
func (d *Folder) Close() error {
	d.from.close()
	d.to.close()
	d.closeNear()
	err := d.root.Close()
	for _, root := range d.followed {
		err = errors.Join(err, root.Close())
	}
	for _, dir := range d.volumes {
		err = errors.Join(err, dir.Close())
	}
	return err
}

// local returns name as a path of this system, for messages and questions only.
func (d *Folder) local(name string) string {
	return filepath.Join(d.root.Name(), filepath.FromSlash(name))
}

func (d *Folder) do(op Op, name string, change func() error) error {
	err := d.try(op, name, change)
	// A second sync could succeed although the first has lost data, and WhenFull may remove files itself.
	if err != nil && d.WhenFull != nil && fserror.IsFull(err) && op != OpSync && op != OpSyncAll && op != OpRemove {
		return d.WhenFull(name, func() error { return d.try(op, name, change) })
	}
	return err
}

func (d *Folder) try(op Op, name string, change func() error) error {
	if d.hook != nil {
		if err := d.hook(op, name); err != nil {
			return err
		}
	}
	if d.access == ReadOnly {
		return syscall.EROFS
	}
	defer func() { _ = d.watchdog.Progress() }() // the disk has answered, so any waiting reads are slow and not hung
	return change()
}

// Lstat describes name without following a symlink there. It returns nil and
// no error if there is no such name.
func (d *Folder) Lstat(name string) (info fs.FileInfo, err error) {
	err = d.watchdog.Call(d.local(name), func() (err error) {
		info, err = osfile.LstatIn(d.resolve(name))
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return info, err
}

// LstatNear is Lstat for one of many names in the same folder. It takes turns with Rename.
func (d *Folder) LstatNear(name string) (fs.FileInfo, error) {
	if _, isLink := d.followed[name]; isLink {
		return d.Lstat(name)
	}
	if folder := path.Dir(name); d.near == nil || d.nearName != folder {
		d.closeNear()
		near, err := (*os.Root).OpenRoot(d.resolve(folder))
		if err != nil {
			return nil, err
		}
		d.near, d.nearName = near, folder
	}
	return osfile.LstatIn(d.near, path.Base(name))
}

func (d *Folder) closeNear() {
	if d.near != nil {
		_ = d.near.Close() // nothing was written through it
		d.near = nil
	}
}

// Readlink returns the target of a symlink.
func (d *Folder) Readlink(name string) (string, error) { return (*os.Root).Readlink(d.resolve(name)) }

// Names returns what a folder holds, in no order.
func (d *Folder) Names(folder string) ([]string, error) { return d.SomeNames(folder, 0) }

// SomeNames is Names for at most so many, unless that is 0.
func (d *Folder) SomeNames(folder string, most int) ([]string, error) {
	dir, err := d.OpenFolder(folder)
	if err != nil {
		return nil, err
	}
	names, err := dir.file.Readdirnames(most)
	if err == io.EOF {
		err = nil
	}
	return names, cmp.Or(err, dir.Close())
}

// Mkdir makes a folder with this mode, less the umask.
func (d *Folder) Mkdir(name string, mode fs.FileMode) error {
	root, within := d.resolve(name)
	return d.do(OpCreate, name, func() error { return root.Mkdir(within, mode) })
}

// Symlink makes a symlink, and gives it this time where the system can. On Windows its
// target must be in the folder already, or it becomes the kind of link that is for files.
func (d *Folder) Symlink(target, name string, modified time.Time) error {
	root, within := d.resolve(name)
	err := d.do(OpCreate, name, func() error { return root.Symlink(filepath.FromSlash(target), within) })
	if err == nil && settable(modified) {
		if dir, err := d.to.open(d, path.Dir(name)); err == nil {
			_ = osfile.SetLinkTime(dir, path.Base(name), modified) // the link works without it
		}
	}
	return err
}

// Link gives a file one more name, which must be free.
func (d *Folder) Link(existing, name string) error {
	return d.do(OpLink, name, func() error { return d.withinOneRoot(existing, name, (*os.Root).Link) })
}

// Chmod sets a mode, unless the owner or the file system does not allow it.
func (d *Folder) Chmod(name string, mode fs.FileMode) error {
	root, within := d.resolve(name)
	return d.do(OpSetMeta, name, func() error { return ignoreIfForbidden(root.Chmod(within, mode)) })
}

// SetTime sets a modification time, on the same terms as Chmod.
func (d *Folder) SetTime(name string, modified time.Time) error {
	if !settable(modified) {
		return nil
	}
	root, within := d.resolve(name)
	return d.do(OpSetMeta, name, func() error { return ignoreIfForbidden(osfile.SetTimeIn(root, within, modified)) })
}

// settable reports whether package os can set t, which it counts in 64 bits of nanoseconds.
func settable(t time.Time) bool { return time.Unix(0, t.UnixNano()).Equal(t) }

// ignoreIfForbidden drops the error of setting a mode or time. That lets a transfer succeed on
// FAT, in other people's folders, and where a read-only mount already holds all that it should.
func ignoreIfForbidden(err error) error {
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EROFS) {
		return nil
	}
	return err
}

// Remove removes a file, a symlink or an empty folder, if it is there.
func (d *Folder) Remove(name string) error {
	err := d.do(OpRemove, name, func() error { return (*os.Root).Remove(d.resolve(name)) })
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// RemoveAll removes name and all that it holds, if it is there.
func (d *Folder) RemoveAll(name string) error {
	return d.do(OpRemove, name, func() error { return (*os.Root).RemoveAll(d.resolve(name)) })
}

// SyncFolder makes the names in a folder durable.
func (d *Folder) SyncFolder(name string) error {
	dir, err := d.OpenFolder(name)
	if err != nil {
		return err
	}
	return cmp.Or(dir.Sync(), dir.Close())
}
