package outbox

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
)

const (
	// A rescan comes after so long, and after so many times as long as the last one took.
	// That keeps an idle outbox under 1% of a core, however many files it has.
	rescanInterval, rescanShare = 30 * time.Second, 300
	// One comes sooner if notifications are known to be lost.
	recoveryInterval, recoveryShare = 500 * time.Millisecond, 10
)

// A lookout knows when to look at which paths.
type lookout struct {
	*notices
	watcher *watcher // nil if the system has none to give
	warn    func(error)
	warned  bool

	scannedAt time.Time
	scanTime  time.Duration
}

func newLookout(warn func(error)) *lookout {
	l := &lookout{notices: newNotices(), warn: warn}
	var err error
	l.watcher, err = newWatcher(l.notices)
	l.cannotWatch("any folder", err)
	return l
}

func (l *lookout) close() {
	if l.watcher != nil {
		l.watcher.close()
	}
}

// watch may be called again for a folder, in case another has taken its place. It may hang,
// so any goroutine may call it, as for writers.
func (l *lookout) watch(folder string) error {
	if l.watcher == nil {
		return nil
	}
	return l.watcher.add(folder)
}

// writers is a removal.Options.AskWriters.
func (l *lookout) writers(path string) filechange.Writers {
	if l.watcher == nil {
		return filechange.NotPermitted
	}
	return l.watcher.writers(path)
}

func (l *lookout) unwatch(folder string) {
	if l.watcher != nil {
		l.watcher.remove(folder)
	}
}

// cannotWatch warns of the first error that reading the folder does not show as well.
func (l *lookout) cannotWatch(what string, err error) {
	switch {
	case err == nil, l.warned, errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.ENOTDIR):
		return
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EMFILE):
		err = errors.New("the system's limit on watches is reached (on Linux, raise it in /proc/sys/fs/inotify)")
	}
	l.warned = true
	l.warn(fmt.Errorf("cannot be told of changes in %s: %w; files there are found by rescans, which takes longer", what, err))
}

// scan times a look at everything.
func (l *lookout) scan(look func()) {
	began := time.Now()
	l.cannotWatch("a folder", l.beginRescan())
	look()
	l.scannedAt, l.scanTime = time.Now(), time.Since(began)
}

// excuse keeps a wait for a call that hangs from putting off the next rescan.
func (l *lookout) excuse(waited time.Duration) { l.scanTime = max(0, l.scanTime-waited) }

func (l *lookout) rescanAt() time.Time {
	if _, lost := l.state(); lost {
		return l.scannedAt.Add(max(recoveryInterval, recoveryShare*l.scanTime))
	}
	// A scan that waited for a slow disk has used little of the processor.
	return l.scannedAt.Add(min(max(rescanInterval, rescanShare*l.scanTime), time.Hour))
}

// wake returns when there is next something to look at.
func (l *lookout) wake() time.Time {
	if due, _ := l.state(); !due.IsZero() && due.Before(l.rescanAt()) {
		return due
	}
	return l.rescanAt()
}
