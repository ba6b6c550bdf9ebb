package outbox

import (
	"path/filepath"
	"sync"
)

// A subscriber is told of changes to paths, and when some may have been missed.
type subscriber interface {
	note(path string, c change)
	drop(failure error)
}

// A hub lets the outboxes of one process share a watcher, since Linux allows a user only about a
// hundred. It is safe for concurrent use.
type hub struct {
	watcher *watcher // nil if the system could not provide one
	err     error    // the reason for that, unless this system never has one

	mu       sync.Mutex
	byFolder map[string]subscriber
}

// newHub returns a hub, which the caller must close.
func newHub() *hub {
	h := &hub{byFolder: make(map[string]subscriber)}
	h.watcher, h.err = newWatcher(h)
	return h
}

func (h *hub) close() {
	if h.watcher != nil {
		h.watcher.close()
	}
}

// subscribe passes on the changes in some folders, at any depth, until cancel is called.
func (h *hub) subscribe(folders []string, to subscriber) (cancel func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, folder := range folders {
		h.byFolder[folder] = to
	}
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		for _, folder := range folders {
			delete(h.byFolder, folder)
		}
	}
}

func (h *hub) note(path string, c change) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for folder, below := path, ""; folder != below; folder, below = filepath.Dir(folder), folder {
		if to := h.byFolder[folder]; to != nil {
			to.note(path, c)
		}
	}
}

func (h *hub) drop(failure error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, to := range h.byFolder {
		to.drop(failure)
	}
}
