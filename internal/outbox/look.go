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
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

// A view is what is known of the watched folders, apart from their files. Each rescan
// makes a new one.
type view struct {
	subfolders            map[string]backlog.Key // by local path; the watched folders too
	state                 fs.FileInfo            // of the state folder, which is never sent
	troubles, oldTroubles map[string]bool        // that have been warned of, in this view and the last
	// atStart says that files were there before the outbox, and may have settled already.
	atStart bool
}

// A sighting is a file that is for the backlog.
type sighting struct {
	backlog.File
	stamp filechange.Stamp
}

// lookAround looks at what is due.
func (b *outbox) lookAround(ctx context.Context) {
	if !time.Now().Before(b.lookout.rescanAt()) {
		b.rescan(ctx, false)
	}
	var keys []backlog.Key
	for local, what := range b.lookout.take() {
		folder, known := b.view.subfolders[filepath.Dir(local)]
		if _, isFolder := b.view.subfolders[local]; isFolder && what&other != 0 {
			b.lookout.loseTrack() // it may be moved, replaced or opened to us, and its files tell nothing of that
		} else if known && !isFolder {
			keys = append(keys, child(folder, filepath.Base(local)))
			if what&closed != 0 {
				b.backlog.EndPostponement(keys[len(keys)-1])
			}
		}
	}
	if len(keys) > 0 && b.view.state == nil {
		b.view.state, _ = os.Stat(b.state) // it may just have been made
	}
	b.lookAt(ctx, keys)
}

// lookAt brings the backlog up to date with some paths, and with all in those that are folders.
func (b *outbox) lookAt(ctx context.Context, keys []backlog.Key) {
	b.look(ctx, keys)
	b.passOnSightings()
}

func (b *outbox) rescan(ctx context.Context, atStart bool) {
	old := b.view
	b.view = view{subfolders: make(map[string]backlog.Key), troubles: make(map[string]bool), oldTroubles: old.troubles, atStart: atStart}
	b.view.state, _ = os.Stat(b.state) // it need not exist
	b.hangs.waited = 0
	b.record.beginRescan()
	b.lookout.scan(func() {
		b.hangs.forgetReturned()
		b.backlog.Rescan(func() {
			for i := range b.folders {
				b.list(ctx, backlog.Key{Folder: i})
			}
			b.passOnSightings()
		})
	})
	b.lookout.excuse(b.hangs.waited)
	b.view.atStart = false
	for local := range old.subfolders {
		if _, still := b.view.subfolders[local]; !still {
			b.lookout.unwatch(local)
			b.lookout.loseTrack() // on some systems, a folder that was moved has shared that watch
		}
	}
}

// A listing is the names in a folder, or as many as could be read.
type listing struct {
	names         []string
	err, watchErr error
}

// readFolder watches a folder before it reads it, so that no file comes between the two unseen.
func (b *outbox) readFolder(local string) (l listing) {
	l.watchErr = b.lookout.watch(local)
	f, err := openFolder(local)
	if l.err = err; err == nil {
		l.names, l.err = f.Readdirnames(0)
		_ = f.Close() // it was only read
	}
	return l
}

func (b *outbox) list(ctx context.Context, folder backlog.Key) {
	local := b.local(folder)
	if len(b.view.subfolders) == backlog.MaxFiles {
		b.trouble(errFull)
		return
	}
	b.view.subfolders[local] = folder
	callEach(ctx, b, []backlog.Key{folder}, b.readFolder, func(_ backlog.Key, l listing) {
		b.lookout.cannotWatch(fmt.Sprintf("%q", local), l.watchErr)
		if l.err != nil && (folder.Path == "" || !errors.Is(l.err, fs.ErrNotExist)) {
			b.trouble(fmt.Errorf("cannot read %q: %w; it is looked at again later", local, fserror.Cause(l.err)))
		}
		if l.err != nil && folder.Path == "" {
			b.lookout.loseTrack() // nothing will tell of its return
		}
		var keys []backlog.Key
		for _, name := range l.names {
			// What is excluded whatever its type is not touched, since it may be a mount that hangs.
			if key := child(folder, name); b.isHidden(key) || !b.excludes(key, true) || !b.excludes(key, false) {
				keys = append(keys, key)
			}
		}
		b.look(ctx, keys)
	})
}

var errFull = fmt.Errorf("there are more than %d files or folders, and the rest wait until there are fewer; use --remove-sent, or clear some away", backlog.MaxFiles)

type description struct {
	fs.FileInfo
	err error
}

func describe(local string) description {
	info, err := osfile.Lstat(local)
	return description{info, err}
}

// look leaves its files for passOnSightings. What it cannot see stays in the record.
func (b *outbox) look(ctx context.Context, keys []backlog.Key) {
	callEach(ctx, b, keys, describe, func(key backlog.Key, d description) {
		switch {
		case errors.Is(d.err, fs.ErrNotExist) || errors.Is(d.err, syscall.ENOTDIR):
			b.backlog.Gone(key)
			if b.Source.RemoveSent {
				b.record.forget(b.local(key))
			}
		case d.err != nil:
			b.backlog.Gone(key)
			b.trouble(fmt.Errorf("cannot look at %q: %w; it is looked at again later", b.local(key), fserror.Cause(d.err)))
		case b.isHidden(key):
			b.sight(key, filechange.StampOf(d.FileInfo), true)
		case b.passesOver(key, d.FileInfo):
			b.backlog.Gone(key)
		case d.IsDir():
			b.backlog.Gone(key)
			b.list(ctx, key)
		default:
			st := filechange.StampOf(d.FileInfo)
			if e, stored := b.record.find(b.local(key), st); stored && e.final && e.stamp.SameVersion(st) {
				b.backlog.Gone(key)
			} else {
				b.sight(key, st, stored)
			}
		}
	})
}

// isHidden reports a file whose removal has begun.
func (b *outbox) isHidden(key backlog.Key) bool {
	return b.Source.RemoveSent && removal.IsHidden(path.Base(key.Path))
}

func (b *outbox) excludes(key backlog.Key, isFolder bool) bool {
	return b.exclude[key.Folder].Match(key.Path, isFolder)
}

// passesOver also keeps from what a udmrecv has yet to finish, since its folder may be an outbox.
func (b *outbox) passesOver(key backlog.Key, info fs.FileInfo) bool {
	special := !info.IsDir() && !info.Mode().IsRegular() && info.Mode()&fs.ModeSymlink == 0
	return special || naming.IsReserved(info.Name()) || b.excludes(key, info.IsDir()) ||
		info.IsDir() && b.view.state != nil && osfile.SameFile(info, b.view.state)
}

func (b *outbox) sight(key backlog.Key, st filechange.Stamp, stored bool) {
	b.sightings = append(b.sightings, sighting{b.file(key, st, stored), st})
}

func (b *outbox) file(key backlog.Key, st filechange.Stamp, stored bool) backlog.File {
	f := backlog.File{Key: key, Version: versionOf(b.local(key), st), Size: st.Size, Modified: st.Modified(), Rank: len(b.First), Stored: stored}
	if !stored {
		f.Rank = b.rank(key)
	}
	return f
}

// passOnSightings counts from one moment for all, so that files which are found together
// settle together, and go oldest first.
func (b *outbox) passOnSightings() {
	now := time.Now()
	for _, s := range b.sightings {
		settledAt := now.Add(b.Settle)
		// The outbox goes by its own clock where it can, because a file's may be a server's.
		if changedAt, known := s.stamp.ChangedAt(); known && b.view.atStart {
			settledAt = settledAt.Add(-min(max(now.Sub(changedAt), 0), b.Settle))
		}
		if b.isHidden(s.Key) {
			settledAt = now
		}
		if !b.backlog.Saw(s.File, settledAt, backlog.MaxFiles-b.record.present()) {
			b.trouble(errFull)
		}
	}
	b.sightings = nil
}

// rank is the number of the first pattern that matches a file, or a folder around it.
func (b *outbox) rank(key backlog.Key) int {
	for i, filter := range b.first[key.Folder] {
		for p := key.Path; p != "."; p = path.Dir(p) {
			if filter.Match(p, p != key.Path) {
				return i
			}
		}
	}
	return len(b.First)
}

// trouble warns of something once, for as long as it lasts.
func (b *outbox) trouble(err error) {
	text := err.Error()
	if b.view.troubles[text] || len(b.view.troubles) == maxWarnings {
		return
	}
	b.view.troubles[text] = true
	if !b.view.oldTroubles[text] {
		b.warn(err)
	}
}

func (s *settings) local(key backlog.Key) string {
	return filepath.Join(s.folders[key.Folder], filepath.FromSlash(key.Path))
}

func child(folder backlog.Key, name string) backlog.Key {
	return backlog.Key{Folder: folder.Folder, Path: path.Join(folder.Path, name)}
}
