package outbox

import (
	"sync"
	"time"
)

const (
	// gathering lets the notifications for one file, and for files that come together, add up.
	gathering = 50 * time.Millisecond
	maxNoted  = 1 << 16
)

// A change has a bit for each thing that has happened to a path.
type change uint8

const (
	written change = 1 << iota // which some systems also say of the folder around a file
	closed                     // by a program that had it open for writing
	other                      // it came, went, or got another mode or owner
)

// notices holds what the system has notified until the outbox looks at it. Goroutines share
// it, and none of them ever waits for another.
type notices struct {
	// news has a value whenever there may be something to look at sooner than before.
	news chan struct{}

	mu      sync.Mutex
	noted   map[string]change
	notedAt time.Time // of the first of them
	lost    bool      // only a rescan will find all that has changed
	dropped bool      // that is because notifications were dropped
	failure error
}

func newNotices() *notices { return &notices{news: make(chan struct{}, 1)} }

func (n *notices) signal() {
	select {
	case n.news <- struct{}{}:
	default:
	}
}

func (n *notices) note(path string, c change) {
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

// loseTrack asks for a rescan.
func (n *notices) loseTrack() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lost = true
	n.signal()
}

// drop says that notifications are missing, because of a failure, or of an overflow for nil.
func (n *notices) drop(failure error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lost, n.dropped, n.failure = true, true, failure
	n.signal()
}

// take returns the paths to look at now. After a drop they wait for the rescan, or files
// would overtake the older ones whose notifications are missing.
func (n *notices) take() (paths map[string]change) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.dropped && time.Since(n.notedAt) >= gathering {
		paths, n.noted = n.noted, nil
	}
	return paths
}

// beginRescan returns the watcher's failure since the last one, if any.
func (n *notices) beginRescan() (failure error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	failure, n.lost, n.dropped, n.failure = n.failure, false, false, nil
	return failure
}

// state returns when take will have paths, or the zero Time, and whether a rescan is needed.
func (n *notices) state() (due time.Time, lost bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.noted) > 0 && !n.dropped {
		due = n.notedAt.Add(gathering)
	}
	return due, n.lost
}
