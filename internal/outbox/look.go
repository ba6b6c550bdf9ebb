package outbox

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/files/trouble"
	"github.com/udmtransfer/udm/internal/files/wide"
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

// lookAround looks at what is due.
func (b *outbox) lookAround(ctx context.Context) {
	if !time.Now().Before(b.lookout.rescanAt()) {
		b.rescan(ctx, false)
	}
	for local := range b.lookout.takeNoted() {
		if parent, known := b.view.subfolders[filepath.Dir(local)]; known {
			b.look(ctx, child(parent, filepath.Base(local)))
		}
	}
}

// notified takes a notification. One about a folder itself may mean that it was moved,
// replaced or opened to us, of which its files get none.
func (b *outbox) notified(e fsnotify.Event) {
	name := filepath.Clean(e.Name)
	switch _, isFolder := b.view.subfolders[name]; {
	case !isFolder:
		b.lookout.note(name)
	case e.Op != fsnotify.Write: // which some systems add to that of a file
		b.lookout.lostTrack()
	}
}

func (b *outbox) rescan(ctx context.Context, atStart bool) {
	old := b.view
	b.view = view{subfolders: make(map[string]backlog.Key), troubles: make(map[string]bool), oldTroubles: old.troubles, atStart: atStart}
	b.view.state, _ = os.Stat(b.state) // it need not exist
	b.lookout.scan(func() {
		b.backlog.Rescan(func() {
			for i := range b.folders {
				b.list(ctx, backlog.Key{Folder: i})
			}
		})
	})
	b.view.atStart = false
	for local := range old.subfolders {
		if _, still := b.view.subfolders[local]; !still {
			// A folder that was moved has kept this watch, and needs one under its new name.
			b.lookout.unwatch(local)
			b.lookout.lostTrack()
		}
	}
}

// list watches a folder before it reads it, so that no file comes between the two unseen.
func (b *outbox) list(ctx context.Context, folder backlog.Key) {
	local := b.local(folder)
	if len(b.view.subfolders) == backlog.MaxFiles {
		b.trouble(errFull)
		return
	}
	b.view.subfolders[local] = folder
	b.lookout.watch(local)
	names, err := readNames(local)
	if err != nil && (folder.Path == "" || !errors.Is(err, fs.ErrNotExist)) {
		b.trouble(fmt.Errorf("cannot read %q: %w; it is looked at again later", local, trouble.Cause(err)))
	}
	if err != nil && folder.Path == "" {
		b.lookout.lostTrack() // nothing will tell of its return
	}
	for _, name := range names {
		if ctx.Err() == nil {
			b.look(ctx, child(folder, name))
		}
	}
}

func readNames(folder string) ([]string, error) {
	f, err := os.Open(folder + string(filepath.Separator)) // so that no FIFO is opened in its place
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	return f.Readdirnames(0)
}

var errFull = fmt.Errorf("there are more than %d files or folders, and the rest wait until there are fewer; use --remove-sent, or clear some away", backlog.MaxFiles)

// look brings the backlog up to date with one path, and with all in it if it is a folder.
func (b *outbox) look(ctx context.Context, key backlog.Key) {
	info, err := wide.Lstat(b.local(key))
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		b.trouble(fmt.Errorf("cannot look at %q: %w; it is looked at again later", b.local(key), trouble.Cause(err)))
		fallthrough
	case err != nil, b.passesOver(key, info):
		b.backlog.Gone(key)
	case info.IsDir():
		b.backlog.Gone(key)
		b.list(ctx, key)
	default:
		st := stamp.Of(info)
		f := backlog.File{Key: key, Version: b.version(key, st), Size: info.Size(), Modified: info.ModTime().UnixNano(), Rank: b.rank(key)}
		if !b.backlog.Saw(f, b.settledAt(st), b.past[f.Version]) {
			b.trouble(errFull)
		}
	}
}

// passesOver also keeps from what a udmrecv has yet to finish, since its folder may be an outbox.
func (b *outbox) passesOver(key backlog.Key, info fs.FileInfo) bool {
	special := !info.IsDir() && !info.Mode().IsRegular() && info.Mode()&fs.ModeSymlink == 0
	return special || store.IsReserved(info.Name()) || b.exclude.For(b.Source.Paths[key.Folder]).Match(key.Path, info.IsDir()) ||
		info.IsDir() && b.view.state != nil && wide.SameFile(info, b.view.state)
}

// settledAt goes by the outbox's own clock where it can, because a file's may be a server's.
func (b *outbox) settledAt(st stamp.Stamp) time.Time {
	now := time.Now()
	if changedAt, known := st.ChangedAt(); known && b.view.atStart {
		return now.Add(b.Settle - min(max(now.Sub(changedAt), 0), b.Settle))
	}
	return now.Add(b.Settle)
}

// rank is the number of the first pattern that matches a file, or a folder around it.
func (b *outbox) rank(key backlog.Key) int {
	for i := range b.first {
		for p := key.Path; p != "."; p = path.Dir(p) {
			if b.first[i:i+1].For(b.Source.Paths[key.Folder]).Match(p, p != key.Path) {
				return i
			}
		}
	}
	return len(b.first)
}

func (b *outbox) version(key backlog.Key, st stamp.Stamp) backlog.Version {
	sum := sha256.Sum256(st.AppendVersion([]byte(b.local(key))))
	return backlog.Version(sum[:])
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

func (b *outbox) local(key backlog.Key) string {
	return filepath.Join(b.folders[key.Folder], filepath.FromSlash(key.Path))
}

func child(folder backlog.Key, name string) backlog.Key {
	return backlog.Key{Folder: folder.Folder, Path: path.Join(folder.Path, name)}
}

// withinFolder turns a path as a manifest has it into one within the watched folder.
func withinFolder(sent string) string {
	_, within, _ := strings.Cut(sent, "/")
	return path.Clean(within)
}
