// Package removal deletes the files that a receiver has stored. A file is deleted only if it
// is the very version that was delivered, and nobody can still write to it:
//
//  1. It is renamed to a hidden name beside it. Nobody opens it by that name, and a new
//     file with the old name is left alone.
//  2. The system is asked for its writers, and it is read again and compared with what was sent.
//  3. If it passes, it is deleted. Otherwise it gets its name back, to be sent again.
//
// Where the system cannot tell of writers, the file stays hidden until it has not changed for
// a while. After that time, or after a crash, Resume goes on from the second step.
package removal

import (
	"cmp"
	"errors"
	"io/fs"
	"iter"
	"os"
	"path"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/watchdog"
)

const (
	// Hold is how long a file must not have changed, if its writers cannot be known.
	Hold = time.Hour
	// openTime lets an open call finish that had found the file just before it was hidden.
	// Until then, the system does not count it as a writer.
	openTime = 50 * time.Millisecond
	// Files are hidden in groups that share that wait.
	groupFiles, groupBytes = 4096, 256 << 20
)

// Options say how to remove files.
type Options struct {
	// Hold is how long a file whose writers cannot be known stays hidden.
	Hold time.Duration
	// FromNow counts Hold from the hiding, and not from the time of the file's last
	// change, which may be by another machine's clock.
	FromNow bool
	// AskWriters, which may be nil, is a second source of knowledge about writers. It gets
	// the local path of each file for which the system answers filechange.NotPermitted.
	AskWriters func(path string) filechange.Writers
	// Empty also removes the folders that become empty, except for Top and the Operands.
	Empty    bool
	Operands []string
}

// A Remover belongs to one goroutine, and must be closed.
type Remover struct {
	Options
	// Result has all the files that are not deleted.
	Result Result

	watchdog    *watchdog.Watchdog
	writersOf   func(*os.File) filechange.Writers
	walker      nofollow.Walker
	deletedFrom map[Place]bool // the folders from which something was deleted
}

// New returns a Remover whose calls w follows. Once w is stopped, a large file is not read
// to its end, and so stays hidden.
func New(w *watchdog.Watchdog, o Options) *Remover {
	return &Remover{Options: o, watchdog: w, writersOf: filechange.WritersOf, deletedFrom: make(map[Place]bool)}
}

// Close releases the open folders.
func (r *Remover) Close() { r.walker.Close() }

// withDir calls act with the open folder that holds p, and with the name of p in it.
func (r *Remover) withDir(p Place, act func(dir *nofollow.Dir, name string) error) error {
	return r.watchdog.Call(p.Local(), func() error {
		dir, name, err := r.walker.Parent(p.Top, p.Path)
		if err != nil {
			return err
		}
		return act(dir, name)
	})
}

// isGone reports whether err says that nothing is at a place any more.
func isGone(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, nofollow.ErrReplaced)
}

// A pending file is hidden, and waits for its check.
type pending struct {
	hiddenName
	at       Place
	hiddenAt time.Time
}

// Remove deletes each of the files that is still the version described.
func (r *Remover) Remove(files iter.Seq[File]) {
	var group []pending
	var bytes int64
	finish := func() {
		for _, p := range group {
			time.Sleep(time.Until(p.hiddenAt.Add(openTime)))
			r.finishOrRestore(p.at, p.hiddenName)
		}
		group, bytes = group[:0], 0
	}
	for f := range files {
		p, err := r.hide(f)
		if fserror.IsFull(err) { // the longer name may need room, which deleting the group frees
			finish()
			p, err = r.hide(f)
		}
		r.Unmark(f.Place)
		if err == nil {
			group, bytes = append(group, p), bytes+f.Stamp.Size
		} else if !isGone(err) {
			r.Result.keep(f.Place, f.Place, err)
		}
		if len(group) == groupFiles || bytes >= groupBytes {
			finish()
		}
	}
	finish()
}

// hide renames a file to its hidden name, unless it is already clear that the file must be kept.
func (r *Remover) hide(f File) (p pending, err error) {
	err = r.withDir(f.Place, func(dir *nofollow.Dir, name string) error {
		info, writers, err := r.inspect(dir, name, nil)
		switch {
		case err != nil:
			return err
		case !f.Stamp.SameSizeAndTime(filechange.StampOf(info)):
			return ErrChanged
		case r.refineWriters(f.Place, writers) == filechange.SomeWriters:
			return ErrInUse
		}
		p.hiddenName = hiddenName{original: name, since: time.Now(), size: f.Stamp.Size, sum: f.Sum}
		if changed := filechange.StampOf(info).LastChange(); !r.FromNow && changed.Before(p.since) {
			p.since = changed
		}
		hidden, err := p.hide(dir)
		p.at, p.hiddenAt = f.beside(hidden), time.Now()
		return err
	})
	return p, err
}

// Resume goes on with the removal of a file whose name IsHidden. If the file has to be kept
// and gets a visible name again, Resume returns that name.
func (r *Remover) Resume(hidden Place) (name string) {
	h, isFile := parseHidden(path.Base(hidden.Path))
	if !isFile {
		r.clearMark(hidden)
		return ""
	}
	return r.finishOrRestore(hidden, h)
}

// finishOrRestore deletes or holds a hidden file. If the file has changed or is in use, it gets a
// visible name again, which is returned. A file that cannot be read or deleted now stays hidden.
func (r *Remover) finishOrRestore(hidden Place, h hiddenName) (name string) {
	cause, at := r.finish(hidden, h), hidden
	if errors.Is(cause, ErrChanged) || errors.Is(cause, ErrInUse) {
		var err error
		if at, err = r.restoreName(hidden, h.original); err == nil {
			name = path.Base(at.Path)
		}
		cause = cmp.Or(err, cause)
	}
	if cause != nil {
		r.Result.keep(hidden.beside(h.original), at, cause)
	}
	return name
}

// finish checks a hidden file, and then deletes or holds it.
func (r *Remover) finish(at Place, h hiddenName) error {
	err := r.withDir(at, func(dir *nofollow.Dir, name string) error {
		now, said, err := r.read(dir, name)
		if err != nil {
			return err
		}
		switch writers := r.refineWriters(at, said); {
		case now.Stamp.Size != h.size || now.Sum != h.sum:
			return ErrChanged
		case writers == filechange.SomeWriters:
			return ErrInUse
		// A clock that was set far back must not hold the file for as long.
		case writers != filechange.NoWriters && time.Since(h.since).Abs() < r.Hold:
			r.Result.Held = append(r.Result.Held, Held{Place: at, Stamp: now.Stamp, Until: h.since.Add(r.Hold), writers: writers})
			return nil
		}
		r.deletedFrom[at.beside(".")] = true
		return dir.Remove(name)
	})
	if isGone(err) {
		return nil
	}
	return err
}

// CheckRemovable returns why the system would not let a file be removed, or nil. It tries the
// first steps, with a false checksum in the hidden name so that no later run deletes the file.
func (r *Remover) CheckRemovable(f File) error {
	if err := r.Mark(f.Place); err != nil {
		return err
	}
	r.Unmark(f.Place)
	f.Sum = ^f.Sum
	p, err := r.hide(f)
	if err == nil {
		_, err = r.restoreName(p.at, p.original)
	}
	if err == nil || isGone(err) || errors.Is(err, ErrChanged) || errors.Is(err, ErrInUse) {
		return nil
	}
	return explain(f.Place, f.Place, err)
}
