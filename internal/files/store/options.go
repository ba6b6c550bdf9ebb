package store

import (
	"cmp"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/cache"
	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/pending"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Options say where a transfer goes.
type Options struct {
	// Path is an existing folder to receive into, or else the name to give
	// the only top-level entry. The default is the current folder.
	Path string
	// IsFolder says that Path is a folder to receive into, which is made if it is missing.
	IsFolder bool
	// IsName says that Path is the name for the only top-level folder, even if it has come to exist.
	IsName bool
	// Overwrite allows existing files that differ to be replaced.
	Overwrite bool
	// KeepBoth gives a numbered name to an entry that differs from an existing file.
	KeepBoth bool
	// Outbox says that the sender watches a folder. With Custody, KeepBoth is then the
	// default, because the sender has deleted the earlier file of the same name.
	Outbox bool
	// Append lets the sender extend existing files that are beginnings of its growing files.
	Append bool
	// KeepGoing leaves out the entries that would be refused; see Refusals.
	KeepGoing bool
	// MakeLinks allows hard links to be made from one of their names; see Spared.
	MakeLinks bool
	// Custody says that the sender will delete its files. The files that are at the
	// receiver already are then synced too, and refused if a sender has marked them.
	Custody bool
	// More keeps what earlier runs have received of other files in the only top-level folder.
	More bool
	// Yields makes Open ask another receiver to hand over busy names, and makes the Store
	// look out for such requests; see Wanted.
	Yields bool
	// Quota is how many bytes the folder Path may hold, partial files included. Zero is no bound.
	Quota int64
	// Budget shares out the room among the transfers that are given the same one. It may be nil.
	Budget *Budget
	// Pending, if set, gets the files that are stored, as those of this Sender.
	Pending *pending.List
	Sender  string
	// Delete lets a manifest ask for the deletion of what its folders lack. It needs Overwrite.
	Delete bool
	// OwnFiles are the paths of files and folders that the receiver needs, and so never deletes.
	OwnFiles []string
	// KeepDirlinks goes through existing symlinks where the sender has folders.
	KeepDirlinks bool
	// Confined keeps the transfer within the working folder, to which Path must be relative. That holds
	// whatever symlinks Path goes through, and the sender may make none that could lead outside.
	Confined bool
	// OnlyRoots says that the sender may not choose its top-level names, so that its symlinks must
	// not let it reach others.
	OnlyRoots bool
	// IsOthers, if set, reports whether a top-level name belongs to another sender.
	IsOthers func(name string) bool
	// Memory is where the Store remembers which entries it has; see Unchanged. With Checksum, it
	// trusts nothing that it finds there.
	Memory   cache.File
	Checksum bool
	// Rebuild looks for old files that may hold bytes of the new ones; see Leads.
	Rebuild bool
	// Changes has the Store list what it changes. DryRun has it change nothing.
	Changes, DryRun bool
	// Watch, which may be nil, detects reads that hang.
	Watch *watchdog.Watchdog
}

// Check reports whether o.Path makes sense.
func Check(o Options) error {
	_, _, err := o.split(fault.Usage)
	return err
}

// CheckAccess returns why Open would fail as things stand, whatever the manifest.
func CheckAccess(o Options) error {
	dir, _, err := o.split(fault.Usage)
	if err != nil {
		return err
	}
	d, err := o.opener(disk.ReadWrite, nil).open(dir)
	if err != nil {
		return err
	}
	return destination{dir: dir}.cannot("write in", ".", cmp.Or(d.CheckWrite("."), d.Close()))
}

// An opener opens the receiving folder, or the folder around it.
type opener struct {
	access   disk.Access
	watchdog *watchdog.Watchdog
	hook     disk.Hook
	confined bool
}

func (o Options) opener(access disk.Access, hook disk.Hook) opener {
	return opener{access, cmp.Or(o.Watch, watchdog.New(math.MaxInt64)), hook, o.Confined}
}

func (o opener) open(dir string) (*disk.Folder, error) {
	open := disk.Open
	if o.confined {
		open = disk.OpenBeneath
	}
	d, err := open(dir, o.access, o.watchdog, o.hook)
	return d, destination{dir: dir}.cannot("open", ".", err)
}

// split returns the folder to write in and, unless Path is that folder itself, the name to
// write. If Path is the wrong type of file, the error is of the kind special.
func (o Options) split(special fault.Kind) (dir, name string, err error) {
	out := cmp.Or(o.Path, ".")
	if trimmed := strings.TrimRightFunc(out, func(r rune) bool { return r == '/' || r == filepath.Separator }); o.IsFolder && trimmed != filepath.VolumeName(out) {
		out = trimmed
	}
	info, err := os.Stat(out)
	switch {
	case err == nil && info.IsDir():
		return out, "", nil
	case err == nil && o.IsFolder:
		return "", "", special.Errorf("--out %q is %s, and --serve needs a folder so that one transfer does not replace another; move it away, or name a folder", out, fserror.Describe(info.Mode()))
	case err == nil && !info.Mode().IsRegular():
		return "", "", special.Errorf("--out %q is %s, which is never replaced; use --out - and redirect standard output to it", out, fserror.Describe(info.Mode()))
	case errors.Is(err, syscall.ENAMETOOLONG):
		return "", "", fault.Usage.Errorf("--out %q is too long a name; shorten it", out)
	case err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR):
		return "", "", fault.Storage.Errorf("cannot use --out %q: %w; %s", out, fserror.Cause(err), fserror.Advice(err, "check the path and its permissions"))
	}
	// Such a link may be /dev/stdout, which must be neither replaced nor followed.
	if link, err := os.Lstat(out); err == nil && link.Mode()&fs.ModeSymlink != 0 {
		return "", "", special.Errorf("--out %q is a symlink, and not to a folder; name its target, or use --out - for standard output", out)
	}
	dir, name = filepath.Split(out)
	dir = cmp.Or(dir, ".")
	if info, err := os.Stat(dir); err != nil || !info.IsDir() || !manifest.IsName(name) {
		return "", "", fault.Usage.Errorf("cannot use --out %q: there is no folder %q; create it first", out, dir)
	}
	return dir, name, nil
}
