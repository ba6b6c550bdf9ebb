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
	// The time between rescans is at least rescanInterval, and at least rescanFactor times as long as the
	// last rescan took. That keeps an idle outbox under 1% of a core, however many files it has.
	rescanInterval, rescanFactor = 30 * time.Second, 300
	// These apply instead when there is no watcher, so that only rescans find new files.
	pollInterval, pollFactor = 2 * time.Second, 50
	// These apply when notifications are known to be missing.
	recoveryInterval, recoveryFactor = 500 * time.Millisecond, 10
)

// A scanSchedule knows which paths to scan and when. It combines the system's notifications with
// periodic rescans of everything.
type scanSchedule struct {
	*notifications
	watcher *watcher // nil if the system could not provide one
	close   func()
	warn    func(error)
	warned  bool

	scannedAt time.Time
	scanTime  time.Duration
}

// newScanSchedule returns the schedule for some folders. The caller must close it.
func newScanSchedule(h *hub, folders []string, warn func(error)) *scanSchedule {
	s := &scanSchedule{notifications: newNotifications(), watcher: h.watcher, warn: warn}
	s.close = h.subscribe(folders, s.notifications)
	s.cannotWatch("any folder", h.err)
	return s
}

// watch asks for notifications about a folder. It may be called again for the same path, in case
// another folder has taken its place. It may hang, and so is safe to call from any goroutine.
func (s *scanSchedule) watch(folder string) error {
	if s.watcher == nil {
		return nil
	}
	return s.watcher.add(folder)
}

// writers reports what the notifications have shown about programs that write to a file. It is
// safe to call from any goroutine.
func (s *scanSchedule) writers(path string) filechange.Writers {
	if s.watcher == nil {
		return filechange.NotPermitted
	}
	return s.watcher.writers(path)
}

func (s *scanSchedule) unwatch(folder string) {
	if s.watcher != nil {
		s.watcher.remove(folder)
	}
}

// cannotWatch warns of the first failure to watch. It ignores errors that reading the folder will
// report too.
func (s *scanSchedule) cannotWatch(what string, err error) {
	switch {
	case err == nil, s.warned, errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.ENOTDIR):
		return
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EMFILE):
		err = errors.New("the system's limit on watches is reached (on Linux, raise it in /proc/sys/fs/inotify)")
	}
	s.warned = true
	s.warn(fmt.Errorf("cannot get change notifications for %s: %w; new files there are found by scanning, which takes longer", what, err))
}

// timeRescan runs a rescan, and notes how long it took.
func (s *scanSchedule) timeRescan(rescan func()) {
	began := time.Now()
	s.cannotWatch("a folder", s.beginRescan())
	rescan()
	s.scannedAt, s.scanTime = time.Now(), time.Since(began)
}

// discount takes the time spent waiting for hung calls off the last rescan's, so that it does not
// delay the next rescan.
func (s *scanSchedule) discount(waited time.Duration) { s.scanTime = max(0, s.scanTime-waited) }

func (s *scanSchedule) rescanAt() time.Time {
	if _, lost := s.state(); lost {
		return s.scannedAt.Add(max(recoveryInterval, recoveryFactor*s.scanTime))
	}
	interval := max(rescanInterval, rescanFactor*s.scanTime)
	if s.watcher == nil {
		interval = max(pollInterval, pollFactor*s.scanTime)
	}
	// The limit of an hour is for a scan that was slow because of its disk, and used little
	// processor time.
	return s.scannedAt.Add(min(interval, time.Hour))
}

// wake returns when the next scan or rescan is due.
func (s *scanSchedule) wake() time.Time {
	if due, _ := s.state(); !due.IsZero() && due.Before(s.rescanAt()) {
		return due
	}
	return s.rescanAt()
}
