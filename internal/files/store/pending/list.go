// Package pending keeps the list of received files that await their --on-file command. The list
// is on disk, in a hidden folder of the receiving folder, and a file is in it before the file has
// its final name. docs/internals/storage.md has the layout and the reasons.
//
// Any number of stores may add batches to a List, while one goroutine takes entries from it.
package pending

import (
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A List holds the files of one receiver, and those that earlier receivers have left.
type List struct {
	root, name string // The list is the folder with this name in root, which is absolute.
	hook       disk.Hook
	changed    chan struct{}
	running    atomic.Pointer[Entry] // whose command is running, if any

	mu    sync.Mutex
	queue *queue // nil until the list's folder exists
}

// Open returns the List for a receiver's --out, which isFolder says is to be a folder even if
// it is missing. The List must be closed. The hook, which may be nil, sees each change.
func Open(out string, isFolder bool, hook disk.Hook) (*List, error) {
	l := &List{hook: hook, changed: make(chan struct{}, 1)}
	var err error
	if l.root, l.name, err = locate(out, isFolder); err != nil {
		return nil, fault.Storage.Errorf("cannot find the working folder, which --on-file needs: %w", err)
	}
	return l, l.Refresh()
}

// locate chooses the list's place. If out is the name for what is sent, the list is beside it,
// and it stays there for a later run that finds that out has become a folder.
func locate(out string, isFolder bool) (root, name string, err error) {
	if out, err = filepath.Abs(out); err != nil {
		return "", "", err
	}
	parent, beside := filepath.Dir(out), naming.Hidden(filepath.Base(out), naming.Pending)
	if info, err := os.Stat(out); !isFolder && (err != nil || !info.IsDir()) {
		return parent, beside, nil
	}
	for _, form := range forms(beside) {
		if info, err := os.Lstat(filepath.Join(parent, form)); err == nil && osfile.InodeOf(info).Owner.User == os.Geteuid() {
			return parent, beside, nil
		}
	}
	return out, naming.Pending, nil
}

// forms returns the names that this user's list may have in a shared folder, the preferred one first.
func forms(name string) []string {
	if os.Geteuid() < 0 { // Windows has no such numbers.
		return []string{name}
	}
	return []string{name, naming.WithUser(name, os.Geteuid())}
}

// Find returns the path of the list that Open would use, or "" if there is none yet.
func Find(out string, isFolder bool) string {
	root, name, err := locate(out, isFolder)
	if err != nil {
		return ""
	}
	return existing(root, name)
}

func existing(root, name string) string {
	for _, form := range forms(name) {
		if _, err := os.Lstat(filepath.Join(root, form)); err == nil {
			return filepath.Join(root, form)
		}
	}
	return ""
}

// Refresh keeps the List's lock alive where the file system has no real ones, and so must be
// called several times a minute.
func (l *List) Refresh() error {
	_, err := l.current(false)
	return err
}

// current returns this process's queue, or nil if there is no list and create is not set. It
// begins a new queue if the old one has gone, as when someone has emptied the receiving folder.
func (l *List) current(create bool) (_ *queue, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queue != nil && !l.queue.isInPlace(l.root) {
		l.queue.release()
		l.queue = nil
	}
	if l.queue == nil && (create || existing(l.root, l.name) != "") {
		if l.queue, err = newQueue(l.root, l.name, l.hook); err == nil {
			l.notify()
		}
	}
	return l.queue, l.explain(err)
}

// Changed gets a value when Next may have a new entry.
func (l *List) Changed() <-chan struct{} { return l.changed }

func (l *List) notify() {
	select {
	case l.changed <- struct{}{}:
	default:
	}
}

// IsRunning reports whether the command is running for the file at a path.
func (l *List) IsRunning(path string) bool {
	e := l.running.Load()
	path, err := filepath.Abs(path)
	return e != nil && (err != nil || e.Path() == path)
}

// Counts returns how many files await their command, and for how many of those it has failed.
func (l *List) Counts() (waiting, failing int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queue == nil {
		return 0, 0
	}
	failing = int(l.queue.failing.Load())
	return int(l.queue.untried.Load()) + failing, failing
}

// Close leaves the files that still wait to a later receiver. If none do, it removes the list.
func (l *List) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queue != nil {
		l.queue.close()
		l.queue = nil
	}
}

func (l *List) explain(err error) error {
	if err == nil {
		return nil
	}
	advice := fserror.Advice(err, "check that folder and its permissions")
	if fserror.IsFull(err) {
		advice = "make room"
	}
	return fault.Storage.Errorf("cannot keep the list of files for --on-file in %q: %w; %s", filepath.Join(l.root, l.name), fserror.Cause(err), advice)
}
