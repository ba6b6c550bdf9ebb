package outbox

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// gathering lets the notifications for one file, and for files that come together, add up.
	gathering = 50 * time.Millisecond
	maxNoted  = 1 << 16

	// A rescan comes after so long, and after so many times as long as the last one took.
	// That keeps an idle outbox under 1% of a core, however many files it has.
	rescanInterval, rescanShare = 30 * time.Second, 300
	// One comes sooner if notifications are known to be lost.
	recoveryInterval, recoveryShare = 500 * time.Millisecond, 10
)

// A lookout knows when to look at which paths.
type lookout struct {
	watcher  *watcher // nil if the system has none to give
	events   <-chan fsnotify.Event
	failures <-chan error
	warn     func(error)
	warned   bool

	noted   map[string]bool
	notedAt time.Time // of the first of them

	scannedAt time.Time
	scanTime  time.Duration
	lost      bool // notifications, since the last scan
}

func newLookout(warn func(error)) *lookout {
	l := &lookout{warn: warn}
	if watcher, err := newWatcher(); err != nil {
		l.cannotWatch("any folder", err)
	} else {
		l.watcher, l.events, l.failures = watcher, watcher.Events, watcher.Errors
	}
	return l
}

func (l *lookout) close() {
	if l.watcher != nil {
		_ = l.watcher.Close() // it holds nothing of value
	}
}

// watch may be called again for a folder, in case another has taken its place.
func (l *lookout) watch(folder string) {
	if l.watcher == nil {
		return
	}
	if err := l.watcher.Add(folder); err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		l.cannotWatch(fmt.Sprintf("%q", folder), err)
	}
}

func (l *lookout) unwatch(folder string) {
	if l.watcher != nil {
		_ = l.watcher.Remove(folder) // it may have gone with the folder
	}
}

func (l *lookout) cannotWatch(what string, err error) {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EMFILE) {
		err = errors.New("the system's limit on watches is reached (on Linux, raise it in /proc/sys/fs/inotify)")
	}
	if !l.warned {
		l.warned = true
		l.warn(fmt.Errorf("cannot be told of changes in %s: %w; files there are found by rescans, which takes longer", what, err))
	}
}

func (l *lookout) note(path string) {
	if l.noted == nil {
		l.noted, l.notedAt = make(map[string]bool), time.Now()
	}
	if len(l.noted) == maxNoted {
		l.lostTrack()
		return
	}
	l.noted[path] = true
}

func (l *lookout) failed(err error) {
	if !errors.Is(err, fsnotify.ErrEventOverflow) {
		l.cannotWatch("a folder", err)
	}
	l.lostTrack()
}

func (l *lookout) lostTrack() { l.lost = true }

// takeNoted returns the paths to look at now.
func (l *lookout) takeNoted() (paths map[string]bool) {
	if time.Since(l.notedAt) >= gathering {
		paths, l.noted = l.noted, nil
	}
	return paths
}

// scan times a look at everything.
func (l *lookout) scan(look func()) {
	began := time.Now()
	l.lost = false
	look()
	l.scannedAt, l.scanTime = time.Now(), time.Since(began)
}

func (l *lookout) rescanAt() time.Time {
	if l.lost {
		return l.scannedAt.Add(max(recoveryInterval, recoveryShare*l.scanTime))
	}
	// A scan that waited for a slow disk has used little of the processor.
	return l.scannedAt.Add(min(max(rescanInterval, rescanShare*l.scanTime), time.Hour))
}

// wake returns when there is next something to look at.
func (l *lookout) wake() time.Time {
	if at := l.notedAt.Add(gathering); l.noted != nil && at.Before(l.rescanAt()) {
		return at
	}
	return l.rescanAt()
}
