package outbox

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/pattern"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

// A scanState is what is known about the watched folders, apart from their files. Each rescan
// makes a new one.
type scanState struct {
	subfolders           map[string]backlog.Key // by local path, including the watched folders themselves
	state                fs.FileInfo            // of the state folder, which is never sent
	warned, warnedBefore map[string]bool        // the warnings given since this rescan, and since the one before
	// atStart is set during the first scan, whose files may have settled before the outbox started.
	atStart bool
}

// A foundFile is a file that a scan has found, and has not yet passed to the backlog.
type foundFile struct {
	backlog.File
	stamp filechange.Stamp
}

// scanDue runs a rescan if one is due, and scans the paths that notifications have named.
func (b *outbox) scanDue(ctx context.Context) {
	if !time.Now().Before(b.schedule.rescanAt()) {
		b.rescan(ctx, false)
	}
	var keys []backlog.Key
	for local, what := range b.schedule.take() {
		folder, known := b.scanned.subfolders[filepath.Dir(local)]
		if _, isFolder := b.scanned.subfolders[local]; isFolder && what&otherChange != 0 {
			b.schedule.requestRescan() // the folder may have been moved, replaced or made readable, with no event for its files
		} else if known && !isFolder {
			keys = append(keys, child(folder, filepath.Base(local)))
			if what&closed != 0 {
				b.backlog.EndPostponement(keys[len(keys)-1])
			}
		}
	}
	if len(keys) > 0 && b.scanned.state == nil {
		b.scanned.state, _ = os.Stat(b.state) // it may just have been made
	}
	b.scan(ctx, keys)
}

// scan brings the backlog up to date with some paths, including everything in those that are folders.
func (b *outbox) scan(ctx context.Context, keys []backlog.Key) {
	b.statPaths(ctx, keys)
	b.flushFound()
}

func (b *outbox) rescan(ctx context.Context, atStart bool) {
	old := b.scanned
	b.scanned = scanState{subfolders: make(map[string]backlog.Key), warned: make(map[string]bool), warnedBefore: old.warned, atStart: atStart}
	b.scanned.state, _ = os.Stat(b.state) // it need not exist
	b.hung.waited = 0
	b.record.beginRescan()
	b.cursors.beginRescan()
	b.restless.forgetRested(time.Now(), b.Settle)
	b.schedule.timeRescan(func() {
		b.hung.forgetReturned()
		b.backlog.Rescan(func() {
			for i := range b.folders {
				b.scanFolder(ctx, backlog.Key{Folder: i})
			}
			b.flushFound()
		})
	})
	b.schedule.discount(b.hung.waited)
	b.scanned.atStart = false
	for local := range old.subfolders {
		if _, still := b.scanned.subfolders[local]; !still {
			b.schedule.unwatch(local)
			b.schedule.requestRescan() // on some systems, a moved folder shares that watch under its new path
		}
	}
}

// A listing is the names in a folder, or as many as could be read.
type listing struct {
	names         []string
	err, watchErr error
}

// readFolder watches a folder before it reads it, so that no new file is missed between the two steps.
func (b *outbox) readFolder(local string) (l listing) {
	l.watchErr = b.schedule.watch(local)
	f, err := openFolder(local)
	if l.err = err; err == nil {
		l.names, l.err = f.Readdirnames(0)
		_ = f.Close() // it was only read
	}
	return l
}

func (b *outbox) scanFolder(ctx context.Context, folder backlog.Key) {
	local := b.local(folder)
	if len(b.scanned.subfolders) == backlog.MaxFiles {
		b.warnOnce(errFull)
		return
	}
	b.scanned.subfolders[local] = folder
	callEach(ctx, b, []backlog.Key{folder}, b.readFolder, func(_ backlog.Key, l listing) {
		b.schedule.cannotWatch(fmt.Sprintf("%q", local), l.watchErr)
		if l.err != nil && (folder.Path == "" || !errors.Is(l.err, fs.ErrNotExist)) {
			b.warnOnce(fmt.Errorf("cannot read %q: %w; it is looked at again later", local, fserror.Cause(l.err)))
		}
		if l.err != nil && folder.Path == "" {
			b.schedule.requestRescan() // no notification will say when the folder is back
		}
		var keys []backlog.Key
		for _, name := range l.names {
			// A name that is excluded both as a file and as a folder is not touched at all,
			// because it may be a mount that hangs.
			if key := child(folder, name); b.isHidden(key) || !b.excludes(key, true) || !b.excludes(key, false) {
				keys = append(keys, key)
			}
		}
		b.statPaths(ctx, keys)
	})
}

var errFull = fmt.Errorf("there are more than %d files or folders, and the rest wait until there are fewer; use --remove-sent, or clear some away", backlog.MaxFiles)

type statResult struct {
	fs.FileInfo
	err error
}

func lstat(local string) statResult {
	info, err := osfile.Lstat(local)
	return statResult{info, err}
}

// statPaths examines some paths, descends into folders, and collects the files for flushFound. A
// file that cannot be examined stays in the record.
func (b *outbox) statPaths(ctx context.Context, keys []backlog.Key) {
	callEach(ctx, b, keys, lstat, func(key backlog.Key, d statResult) {
		switch {
		case errors.Is(d.err, fs.ErrNotExist) || errors.Is(d.err, syscall.ENOTDIR):
			b.backlog.Forget(key)
			if b.Source.RemoveSent {
				b.record.forget(b.local(key))
			}
		case d.err != nil:
			b.backlog.Forget(key)
			b.warnOnce(fmt.Errorf("cannot look at %q: %w; it is looked at again later", b.local(key), fserror.Cause(d.err)))
		case b.isHidden(key):
			b.addFound(key, filechange.StampOf(d.FileInfo), true)
		case b.skips(key, d.FileInfo):
			b.backlog.Forget(key)
		case d.IsDir():
			b.backlog.Forget(key)
			b.scanFolder(ctx, key)
		case b.observeGrowing(ctx, key, d.FileInfo):
		default:
			st := filechange.StampOf(d.FileInfo)
			if e, stored := b.record.find(b.local(key), st); stored && e.settles(st) {
				b.backlog.Forget(key)
			} else {
				b.addFound(key, st, stored)
			}
		}
	})
}

// isHidden reports whether a file has the hidden name that it gets when its deletion begins.
func (b *outbox) isHidden(key backlog.Key) bool {
	return b.Source.RemoveSent && removal.IsHidden(path.Base(key.Path))
}

func (b *outbox) excludes(key backlog.Key, isFolder bool) bool {
	return b.exclude[key.Folder].Match(key.Path, isFolder)
}

// skips reports whether a file or folder is never sent. That includes udm's own partial files,
// since a udmrecv may be receiving into a watched folder. It warns of a special file that is not excluded.
func (b *outbox) skips(key backlog.Key, info fs.FileInfo) bool {
	switch {
	case naming.IsReserved(info.Name()), b.excludes(key, info.IsDir()):
		return true
	case info.IsDir():
		return b.scanned.state != nil && osfile.SameFile(info, b.scanned.state)
	case info.Mode().IsRegular(), info.Mode()&fs.ModeSymlink != 0:
		return false
	}
	b.warnOfSpecial(key, info.Mode())
	return true
}

var errManySpecial = errors.New("skipping further special files without naming them; --exclude them, or move them away")

// warnOfSpecial leaves half of the warnings to other problems, however many special files there are.
func (b *outbox) warnOfSpecial(key backlog.Key, mode fs.FileMode) {
	err := fmt.Errorf("skipping %q, which is %s", b.local(key), fserror.Describe(mode))
	if len(b.scanned.warned) >= maxWarnings/2 && !b.scanned.warned[err.Error()] {
		err = errManySpecial
	}
	b.warnOnce(err)
}

func (b *outbox) addFound(key backlog.Key, st filechange.Stamp, stored bool) {
	b.found = append(b.found, foundFile{b.file(key, st, stored), st})
}

func (b *outbox) file(key backlog.Key, st filechange.Stamp, stored bool) backlog.File {
	f := backlog.File{Key: key, Version: versionOf(b.local(key), st), Size: st.Size, Modified: st.Modified(), Rank: len(b.First), Stored: stored}
	if !stored {
		f.Rank = b.rank(key)
	}
	return f
}

// flushFound passes the found files to the backlog. It uses one time for all, so that files which
// are found together settle together, and are sent oldest first.
func (b *outbox) flushFound() {
	now := time.Now()
	for _, s := range b.found {
		settledAt := now.Add(b.Settle)
		if s.Growing && b.cursors.at(b.local(s.Key)) != nil {
			settledAt = b.roundAfter(now)
		}
		// A file's time may come from a server's clock, so it is used only in the first scan.
		if changedAt, known := s.stamp.ChangedAt(); known && b.scanned.atStart {
			settledAt = settledAt.Add(-min(max(now.Sub(changedAt), 0), b.Settle))
		}
		if b.isHidden(s.Key) {
			settledAt = now
		}
		b.warnIfRestless(s.File, now)
		if !b.backlog.Observe(s.File, settledAt, backlog.MaxFiles-b.record.present()) {
			b.warnOnce(errFull)
		}
	}
	b.found = nil
}

// rank returns the index of the first --first pattern that matches a file.
func (b *outbox) rank(key backlog.Key) int {
	for i, filter := range b.first[key.Folder] {
		if matchesWithin(filter, key.Path) {
			return i
		}
	}
	return len(b.First)
}

// matchesWithin reports whether a filter matches a file or one of its parent folders.
func matchesWithin(filter pattern.Filter, file string) bool {
	for p := file; p != "."; p = path.Dir(p) {
		if filter.Match(p, p != file) {
			return true
		}
	}
	return false
}

// warnOnce warns of a problem, unless it has already done so and the problem has lasted since.
func (b *outbox) warnOnce(err error) {
	text := err.Error()
	if b.scanned.warned[text] || len(b.scanned.warned) == maxWarnings {
		return
	}
	b.scanned.warned[text] = true
	if !b.scanned.warnedBefore[text] {
		b.warn(err)
	}
}

func (s *settings) local(key backlog.Key) string {
	return filepath.Join(s.folders[key.Folder], filepath.FromSlash(key.Path))
}

func child(folder backlog.Key, name string) backlog.Key {
	return backlog.Key{Folder: folder.Folder, Path: path.Join(folder.Path, name)}
}
