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

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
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
	// Overwrite allows existing files that differ to be replaced.
	Overwrite bool
	// KeepBoth gives a numbered name to what differs from an existing file.
	KeepBoth bool
	// Outbox says that the sender watches a folder. With Custody, that makes KeepBoth
	// the default, because the earlier file with a name has left the sender for good.
	Outbox bool
	// KeepGoing leaves out the entries that would be refused; see Refusals.
	KeepGoing bool
	// MakeLinks allows hard links to be made from one of their names; see Spared.
	MakeLinks bool
	// Custody makes the files that are there already durable too.
	Custody bool
	// More keeps what earlier runs have received of other files in the only top-level folder.
	More bool
	// Yields makes Open ask for names that are busy, and the Store listen for that; see Wanted.
	Yields bool
	// Watch, which may be nil, follows the reads.
	Watch *watchdog.Watchdog
}

func (o Options) watch() *watchdog.Watchdog { return cmp.Or(o.Watch, watchdog.New(math.MaxInt64)) }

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
	l := layout{dir: dir}
	d, err := disk.Open(dir, o.watch(), nil)
	if err != nil {
		return l.cannot("open", ".", err)
	}
	return l.cannot("write in", ".", cmp.Or(d.CheckWrite("."), d.Close()))
}

// split returns the folder to write in and, unless Path is that folder itself, the
// name to write. The wrong type of file at Path is a fault of this kind.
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

func resolve(o Options, m *manifest.Manifest) (layout, error) {
	dir, name, err := o.split(fault.Refused)
	if err == nil && name != "" && o.IsFolder {
		dir, name, err = o.Path, "", makeFolder(o.watch(), dir, name)
	}
	if err != nil {
		return layout{}, err
	}
	l := layout{m: m, dir: dir, rename: name, roots: m.Roots()}
	if name == "" && !o.IsFolder && len(l.roots) == 1 && m.Kind(0) == manifest.Dir {
		if parent, name := filepath.Split(filepath.Clean(dir)); halfCommitted(o.watch(), cmp.Or(parent, "."), name, m.Name()) {
			l.dir, l.rename = cmp.Or(parent, "."), name
		}
	}
	if l.rename != "" {
		if len(l.roots) > 1 {
			return layout{}, fault.Usage.Errorf("%d names were sent, but --out %q is no folder; create it, or name one that exists", len(l.roots), o.Path)
		}
		if m.Kind(0) == manifest.Symlink { // the next transfer would be received wherever that leads
			return layout{}, fault.Refused.Errorf("the sender offers the symlink %q, which must not become --out %q; name an existing folder as --out", m.Name(), o.Path)
		}
		l.roots[0] = l.rename
	}
	return l, nil
}

// makeFolder makes the folder to receive into, durably.
func makeFolder(w *watchdog.Watchdog, dir, name string) error {
	l := layout{dir: dir}
	d, err := disk.Open(dir, w, nil)
	if err != nil {
		return l.cannot("open", ".", err)
	}
	defer func() { _ = d.Close() }()
	if err := d.MkdirWithUmask(name); err != nil && !errors.Is(err, fs.ErrExist) { // another transfer may have been first
		return l.cannot("create", name, err)
	}
	return l.cannot("sync", ".", d.SyncFolder("."))
}

// halfCommitted reports whether the folder dir/name exists only because Commit
// was interrupted while it put the folder sentAs there. The same --out must
// then go on meaning that name, not a folder to receive into.
func halfCommitted(w *watchdog.Watchdog, dir, name, sentAs string) bool {
	if !manifest.IsName(name) {
		return false
	}
	d, err := disk.Open(dir, w, nil)
	if err != nil {
		return false
	}
	defer func() { _ = d.Close() }()
	other, found := inspect(d, ownJournal(d, name))
	return found && other.SentAs == sentAs
}
