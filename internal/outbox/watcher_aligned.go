//go:build linux && !(386 || amd64 || arm64)

package outbox

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/fsnotify/fsnotify"
	"golang.org/x/sys/unix"
)

// A watcher stands in for that of fsnotify, which reads inotify's words from a buffer
// at an odd address. MIPS traps at that.
type watcher struct {
	Events chan fsnotify.Event
	Errors chan error

	descriptor int
	file       *os.File // of the descriptor
	closed     chan struct{}
	reader     sync.WaitGroup

	mu      sync.Mutex
	folders map[int]string // by watch
	watches map[string]int // by folder
}

// operations has the bits of inotify's mask that make each Op.
var operations = map[fsnotify.Op]uint32{
	fsnotify.Create: unix.IN_CREATE | unix.IN_MOVED_TO,
	fsnotify.Write:  unix.IN_MODIFY,
	fsnotify.Remove: unix.IN_DELETE | unix.IN_DELETE_SELF,
	fsnotify.Rename: unix.IN_MOVED_FROM | unix.IN_MOVE_SELF,
	fsnotify.Chmod:  unix.IN_ATTRIB,
}

func newWatcher() (*watcher, error) {
	descriptor, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil, err
	}
	w := &watcher{
		Events: make(chan fsnotify.Event), Errors: make(chan error), closed: make(chan struct{}),
		descriptor: descriptor, file: os.NewFile(uintptr(descriptor), "inotify"),
		folders: make(map[int]string), watches: make(map[string]int),
	}
	w.reader.Go(w.read)
	return w, nil
}

// Close must be the last call.
func (w *watcher) Close() error {
	close(w.closed)
	defer w.reader.Wait()
	return w.file.Close()
}

// Add watches what is at this path now. A folder that was moved here keeps its watch.
func (w *watcher) Add(folder string) error {
	var mask uint32
	for _, bits := range operations {
		mask |= bits
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	watch, err := unix.InotifyAddWatch(w.descriptor, folder, mask)
	if err != nil {
		return err
	}
	w.forget(watch)
	_ = w.remove(folder) // the watch of a folder that was here may have gone with it
	w.folders[watch], w.watches[folder] = folder, watch
	return nil
}

// Remove ends the watch that was added at this path, if any.
func (w *watcher) Remove(folder string) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.remove(folder)
}

func (w *watcher) remove(folder string) error {
	watch, watched := w.watches[folder]
	if !watched {
		return nil
	}
	w.forget(watch)
	_, err := unix.InotifyRmWatch(w.descriptor, uint32(watch))
	return err
}

func (w *watcher) forget(watch int) {
	delete(w.watches, w.folders[watch])
	delete(w.folders, watch)
}

// read runs until Close or a failure. The kernel hands over only whole events: the watch, the
// mask, a cookie and the length of the name, in 32 bits each, and the name padded with zeros.
func (w *watcher) read() {
	order, buffer := binary.NativeEndian, make([]byte, 64<<10)
	for {
		n, err := w.file.Read(buffer)
		if err != nil {
			if !errors.Is(err, os.ErrClosed) {
				sendUnless(w.closed, w.Errors, err)
			}
			return
		}
		for rest := buffer[:n]; len(rest) > 0; {
			end := unix.SizeofInotifyEvent + order.Uint32(rest[12:])
			name := bytes.TrimRight(rest[unix.SizeofInotifyEvent:end], "\x00")
			w.tell(int(int32(order.Uint32(rest))), order.Uint32(rest[4:]), string(name))
			rest = rest[end:]
		}
	}
}

func (w *watcher) tell(watch int, mask uint32, name string) {
	w.mu.Lock()
	folder, known := w.folders[watch]
	if mask&unix.IN_IGNORED != 0 {
		w.forget(watch)
	}
	w.mu.Unlock()
	event := fsnotify.Event{Name: filepath.Join(folder, name)}
	for op, bits := range operations {
		if mask&bits != 0 {
			event.Op |= op
		}
	}
	if mask&unix.IN_Q_OVERFLOW != 0 {
		sendUnless(w.closed, w.Errors, fsnotify.ErrEventOverflow)
	} else if known && event.Op != 0 {
		sendUnless(w.closed, w.Events, event)
	}
}

func sendUnless[T any](closed <-chan struct{}, to chan<- T, value T) {
	select {
	case to <- value:
	case <-closed:
	}
}
