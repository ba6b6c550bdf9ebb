package tree

import (
	"cmp"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/osfile"
)

// Opening a file takes several times as long as describing it, and a file that has not changed is
// never read. So a scan with fingerprints only describes a file if that tells all it needs to know.

// glanceAtOnce is how many files are described in one go.
const glanceAtOnce = 1024

// glance sets the info of those children of a folder that need not be opened.
func (sc *scanner) glance(folder string, children []child) {
	if !sc.Fingerprints || !slices.ContainsFunc(children, func(c child) bool { return c.kind.IsRegular() }) {
		return
	}
	at := sc.source.placeOf(folder)
	_ = sc.watchdog.Call(local(at), func() error { // After a failure, the files are opened, which explains it.
		dir, err := sc.walker.Folder(at.Top, cmp.Or(at.Path, "."))
		for i := 0; i < len(children) && err == nil; i++ {
			c := &children[i]
			if !c.kind.IsRegular() {
				continue
			}
			info, _ := dir.Lstat(c.name)
			if info != nil && isPlain(info) && sc.fingerprinter.Reliable(info, func() string { return nofollow.Join(local(at), c.name) }) {
				c.info = info
			}
			err = sc.watchdog.Progress()
		}
		return err
	})
}

// isPlain reports whether info describes a file whose mode lets this user read it, and that has
// no hole worth looking for. If an access list forbids reading all the same, that shows later.
func isPlain(info fs.FileInfo) bool {
	readable := fs.FileMode(0o444)
	if osfile.InodeOf(info).Owner.User == user() {
		readable = 0o400
	}
	return info.Mode().IsRegular() && info.Mode()&readable == readable && info.Size() < minHole
}

var user = sync.OnceValue(os.Geteuid)
