package disk

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"syscall"
)

// fewFiles is how many files are synced one by one. For more, syncing the whole file system
// is cheaper, although it also waits for other programs' data.
const fewFiles = 16

// A Batch makes several files and folders durable at the least cost.
type Batch struct {
	folder *Folder
	whole  bool
}

// Batch starts a batch of about this many files and folders.
func (d *Folder) Batch(count int) Batch {
	cannotSyncAll := func(dir *os.File) bool { return !canSyncAll(dir) }
	return Batch{folder: d, whole: count > fewFiles && !d.byFile && !slices.ContainsFunc(d.volumes, cannotSyncAll)}
}

// NeedsFiles reports whether Add does anything, so that a caller need not open files in vain.
// Only on Linux does the sync of a whole file system find the files by itself.
func (b Batch) NeedsFiles() bool { return !b.whole || runtime.GOOS != "linux" }

// Add puts f into the batch. The caller may close it afterwards.
func (b Batch) Add(f *File) error {
	if !b.whole {
		return f.Sync()
	}
	return pushToDrive(f.file)
}

// Finish returns when all that was added is durable.
func (b Batch) Finish() error {
	if !b.whole {
		return nil
	}
	return b.folder.do(OpSyncAll, ".", func() (err error) {
		for _, dir := range b.folder.volumes {
			err = cmp.Or(err, syncAll(dir))
		}
		return err
	})
}

// syncfsReports tells from the release of Linux whether syncfs returns the errors of
// writing back, which it does from 5.8 on.
func syncfsReports(release string) bool {
	var major, minor int
	_, err := fmt.Sscanf(release, "%d.%d", &major, &minor)
	return err == nil && (major > 5 || major == 5 && minor >= 8)
}

// fullOrPlain syncs as on macOS, where some external drives cannot be made to empty
// their cache. Package os falls back by itself only on ENOTSUP.
func fullOrPlain(full, plain func() error) error {
	err := full()
	if errors.Is(err, syscall.ENOTTY) || errors.Is(err, syscall.EINVAL) {
		return plain()
	}
	return err
}
