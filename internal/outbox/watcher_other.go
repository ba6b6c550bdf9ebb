//go:build !linux

package outbox

import (
	"errors"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/fsnotify/fsnotify"

	"github.com/udmtransfer/udm/internal/files/filechange"
)

// A watcher turns the events of package fsnotify into notifications.
type watcher struct {
	inner   *fsnotify.Watcher
	reading sync.WaitGroup
}

// newWatcher returns neither a watcher nor an error on macOS and BSD, where the outbox polls instead.
// There fsnotify keeps every file of a watched folder open, which would leave no descriptors for transfers.
func newWatcher(to subscriber) (*watcher, error) {
	if runtime.GOOS != "windows" {
		return nil, nil
	}
	inner, err := fsnotify.NewWatcher()
	if err != nil {
		return nil, err
	}
	w := &watcher{inner: inner}
	w.reading.Go(func() {
		for e := range inner.Events {
			what := otherChange
			if e.Op == fsnotify.Write {
				what = written
			}
			to.note(filepath.Clean(e.Name), what)
		}
	})
	w.reading.Go(func() {
		for err := range inner.Errors {
			if errors.Is(err, fsnotify.ErrEventOverflow) {
				err = nil
			}
			to.drop(err)
		}
	})
	return w, nil
}

func (w *watcher) close() {
	_ = w.inner.Close() // it holds nothing of value
	w.reading.Wait()
}

func (w *watcher) add(folder string) error { return w.inner.Add(folder) }

func (w *watcher) remove(folder string) { _ = w.inner.Remove(folder) } // it may have gone with the folder

// writers never knows the answer on these systems, which do not report opens and closes.
func (*watcher) writers(string) filechange.Writers { return filechange.NotPermitted }
