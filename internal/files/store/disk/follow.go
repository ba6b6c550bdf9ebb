package disk

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/osfile"
)

// maxFollowed bounds the folders that Follow keeps open.
const maxFollowed = 256

// Target describes what the symlink at name leads to, and returns its real path.
func (d *Folder) Target(name string) (real string, info fs.FileInfo, err error) {
	err = d.watchdog.Call(d.local(name), func() (err error) {
		if real, err = filepath.EvalSymlinks(d.local(name)); err == nil {
			info, err = osfile.Stat(real)
		}
		return err
	})
	return real, info, err
}

// Follow makes the name of a symlink stand for the folder at a real path, as if that were mounted
// there. Nothing else may use the Folder meanwhile.
func (d *Folder) Follow(name, real string) error {
	if len(d.followed) == maxFollowed {
		return fmt.Errorf("a transfer goes through at most %d symlinks", maxFollowed)
	}
	root, err := os.OpenRoot(real)
	if err != nil {
		return unlistable(real, err)
	}
	if d.followed == nil {
		d.followed = make(map[string]*os.Root)
	}
	d.followed[name] = root
	return nil
}

// resolve returns the root that confines a name, and the name within that root.
func (d *Folder) resolve(name string) (root *os.Root, within string) {
	for link := name; len(d.followed) > 0 && link != "."; link = path.Dir(link) {
		if root, ok := d.followed[link]; ok {
			return root, path.Join(".", name[len(link):])
		}
	}
	return d.root, name
}

func (d *Folder) openIn(name string, flag int, mode fs.FileMode) (*os.File, error) {
	root, within := d.resolve(name)
	return osfile.OpenIn(root, within, flag, mode)
}

// withinOneRoot makes a call with two names, or fails as it would between two mounts.
func (d *Folder) withinOneRoot(from, to string, call func(root *os.Root, from, to string) error) error {
	root, from := d.resolve(from)
	other, to := d.resolve(to)
	if root != other {
		return syscall.EXDEV
	}
	return call(root, from, to)
}

// Route describes the folder that the symlink at name leads to, and the symlinks on the way.
// It returns nil if there is no such folder.
func (d *Folder) Route(name string) []fs.FileInfo {
	_, target, err := d.Target(name)
	if err != nil || !target.IsDir() {
		return nil
	}
	return append(nofollow.LinksOnTheWay(d.local(name)), target)
}
