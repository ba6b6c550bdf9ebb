package tree

import (
	"cmp"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// Opening a file takes several times as long as describing it, and a file that has not changed is
// never read. So a scan with fingerprints only describes a file if that tells all it needs to know.

// glanceAtOnce is how many files are described in one go.
const glanceAtOnce = 2048

// glance sets the info of the regular files among the children of a folder. After a failure, a file
// is opened, which explains it.
func (sc *scanner) glance(dir *nofollow.Dir, children []child) {
	for i := 0; i < len(children) && (i%64 > 0 || sc.watchdog.Progress() == nil); i++ {
		if c := &children[i]; c.kind.IsRegular() {
			c.info, _ = dir.Lstat(c.name)
		}
	}
}

// glanceInParallel is glance for a part of a folder that is too large to be described when it is read.
func (sc *scanner) glanceInParallel(at removal.Place, children []child) {
	_ = sc.watchdog.Call(local(at), func() error {
		dir, err := sc.walker.Folder(at.Top, cmp.Or(at.Path, "."))
		if err != nil {
			return err
		}
		var group sync.WaitGroup
		for part := range slices.Chunk(children, 1+len(children)/workers.Count(1)) {
			group.Go(func() { sc.glance(dir, part) })
		}
		group.Wait()
		return nil
	})
}

// needsNoOpening reports whether info describes a file on a local disk that has no hole worth looking
// for, and whose mode lets this user read it. If an access list forbids that, it shows later.
func (sc *scanner) needsNoOpening(at removal.Place, info fs.FileInfo) bool {
	if info == nil {
		return false
	}
	readable := fs.FileMode(0o444)
	if osfile.InodeOf(info).Owner.User == user() {
		readable = 0o400
	}
	return info.Mode().IsRegular() && info.Mode()&readable == readable && info.Size() < sparse.MinHole &&
		sc.fingerprinter.Reliable(info, func() string { return local(at) })
}

var user = sync.OnceValue(os.Geteuid)
