package outbox

import (
	"sync"
	"time"
)

const (
	// debounce lets the notifications for one file, and for files that arrive together, accumulate.
	debounce = 50 * time.Millisecond
	maxNoted = 1 << 16
)

// A change has a bit for each thing that has happened to a path.
type change uint8

const (
	written     change = 1 << iota // some systems also report this for the folder that holds the file
	closed                         // by a program that had it open for writing
	otherChange                    // the path appeared, disappeared, or got another mode or owner
)

// notifications holds the changes that the system has reported until the outbox scans them. It is
// safe for concurrent use, and no method blocks.
type notifications struct {
	// wakeup is signalled whenever a scan may be due sooner than before.
	wakeup chan struct{}

	mu      sync.Mutex
	noted   map[string]change
	notedAt time.Time // when the first of them came
	lost    bool      // only a rescan will find all that has changed
	dropped bool      // lost is set because notifications were dropped
	failure error
}

func newNotifications() *notifications { return &notifications{wakeup: make(chan struct{}, 1)} }

func (n *notifications) signal() {
	select {
	case n.wakeup <- struct{}{}:
	default:
	}
}

func (n *notifications) note(path string, c change) {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch len(n.noted) {
	case 0:
		n.noted, n.notedAt = make(map[string]change), time.Now()
		n.signal()
	case maxNoted:
		n.lost, n.dropped = true, true
		return
	}
	n.noted[path] |= c
}

func (n *notifications) requestRescan() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lost = true
	n.signal()
}

// drop records that notifications are missing. failure is the cause, or nil for an overflow.
func (n *notifications) drop(failure error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lost, n.dropped, n.failure = true, true, failure
	n.signal()
}

// take returns the paths to scan now. After a drop it returns none until the rescan, because those
// files would overtake older ones whose notifications are missing.
func (n *notifications) take() (paths map[string]change) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.dropped && time.Since(n.notedAt) >= debounce {
		paths, n.noted = n.noted, nil
	}
	return paths
}

// beginRescan clears the request for a rescan, and returns any failure of the watcher since the last rescan.
func (n *notifications) beginRescan() (failure error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	failure, n.lost, n.dropped, n.failure = n.failure, false, false, nil
	return failure
}

// state returns when take will have paths, or the zero Time, and whether a rescan is needed.
func (n *notifications) state() (due time.Time, lost bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.noted) > 0 && !n.dropped {
		due = n.notedAt.Add(debounce)
	}
	return due, n.lost
}
