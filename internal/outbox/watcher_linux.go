package outbox

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/files/filechange"
)

// A watcher turns inotify's events into notifications. It is safe for concurrent use. Package
// fsnotify will not do on Linux: it hides the events of opening and closing, panics when folders
// swap their names, and reads words at odd addresses, which traps on MIPS.
type watcher struct {
	notifications subscriber
	mask          uint32
	file          *os.File
	raw           syscall.RawConn // of file
	reading       sync.WaitGroup

	mu      sync.Mutex
	buffer  []byte
	folders map[int32]*watchedFolder // by watch
	watches map[string]int32         // by path
	usage   usageTable
}

type watchedFolder struct {
	path  string
	moved bool // the path may lead to another folder by now
}

// An inotifyEvent concerns a name in a watched folder or, without one, the folder itself.
type inotifyEvent struct {
	watch        int32
	mask, cookie uint32
	name         string
}

// changes has the bits of inotify's mask that make each change.
var changes = map[change]uint32{
	written:     unix.IN_MODIFY,
	closed:      unix.IN_CLOSE_WRITE,
	otherChange: unix.IN_CREATE | unix.IN_MOVE | unix.IN_DELETE | unix.IN_ATTRIB | unix.IN_DELETE_SELF | unix.IN_MOVE_SELF | unix.IN_UNMOUNT,
}

func newWatcher(to subscriber) (*watcher, error) {
	descriptor, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil, err
	}
	w := &watcher{
		notifications: to, mask: changes[written] | changes[closed] | changes[otherChange] | unix.IN_ONLYDIR | unix.IN_EXCL_UNLINK,
		file: os.NewFile(uintptr(descriptor), "inotify"), buffer: make([]byte, 64<<10),
		folders: make(map[int32]*watchedFolder), watches: make(map[string]int32),
	}
	if !mayLeaseAnyFile() {
		w.mask |= unix.IN_OPEN | unix.IN_CLOSE_NOWRITE
	}
	if w.raw, err = w.file.SyscallConn(); err != nil {
		return nil, errors.Join(err, w.file.Close())
	}
	w.reading.Go(func() {
		err := w.raw.Read(func(descriptor uintptr) bool { return !w.drain(descriptor) })
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			to.drop(err)
		}
	})
	return w, nil
}

// mayLeaseAnyFile reports whether this process has CAP_LEASE. Leases then reveal every file's
// writers, and the watcher need not track opens.
var mayLeaseAnyFile = func() bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[0].Effective&(1<<unix.CAP_LEASE) != 0
}

// close stops the watcher. It closes the descriptor in the background, because a hung call of add
// would block that.
func (w *watcher) close() {
	_ = w.file.SetReadDeadline(time.Unix(1, 0)) // inotify's descriptors support deadlines
	w.reading.Wait()
	go func() { _ = w.file.Close() }()
}

// add watches what is at this path now. A folder that was moved here keeps its watch.
func (w *watcher) add(folder string) (err error) {
	var added int
	if closedErr := w.raw.Control(func(descriptor uintptr) { added, err = unix.InotifyAddWatch(int(descriptor), folder, w.mask) }); closedErr != nil || err != nil {
		return errors.Join(closedErr, err)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	watch := int32(added)
	if before, ok := w.watches[folder]; ok && before != watch {
		w.removeLocked(before)
	}
	if before := w.folders[watch]; before != nil {
		delete(w.watches, before.path)
	}
	w.folders[watch], w.watches[folder] = &watchedFolder{path: folder}, watch
	return nil
}

// remove ends the watch that was added at this path, if any.
func (w *watcher) remove(folder string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if watch, ok := w.watches[folder]; ok {
		w.removeLocked(watch)
	}
}

func (w *watcher) removeLocked(watch int32) {
	delete(w.watches, w.folders[watch].path)
	delete(w.folders, watch)
	w.usage.forgetFolder(watch)
	_ = w.raw.Control(func(descriptor uintptr) {
		_, _ = unix.InotifyRmWatch(int(descriptor), uint32(watch)) // it may have gone with the folder
	})
}

// writers returns what the events up to this moment say of a file.
func (w *watcher) writers(path string) filechange.Writers {
	current := false
	if w.raw.Control(func(descriptor uintptr) { current = w.drain(descriptor) }) != nil || !current {
		return filechange.NotPermitted
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	watch, ok := w.watches[filepath.Dir(path)]
	if !ok || w.folders[watch].moved {
		return filechange.NotPermitted
	}
	return w.usage.writers(watch, filepath.Base(path))
}

// drain handles all waiting events, and returns false after a failure.
func (w *watcher) drain(descriptor uintptr) bool {
	for {
		switch err := w.read(descriptor); err {
		case nil, unix.EINTR:
		case unix.EAGAIN:
			return true
		default:
			w.notifications.drop(err)
			return false
		}
	}
}

// read holds the lock throughout, so that events are taken in their order.
func (w *watcher) read(descriptor uintptr) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	n, err := unix.Read(int(descriptor), w.buffer)
	w.parseLocked(w.buffer[:max(0, n)])
	return err
}

// parseLocked handles whole events. Each has the watch, the mask, a cookie and the length of the
// name, in 32 bits each, and then the name padded with zeros.
func (w *watcher) parseLocked(events []byte) {
	for order := binary.NativeEndian; len(events) > 0; {
		end := unix.SizeofInotifyEvent + order.Uint32(events[12:])
		name := bytes.TrimRight(events[unix.SizeofInotifyEvent:end], "\x00")
		w.takeLocked(inotifyEvent{int32(order.Uint32(events)), order.Uint32(events[4:]), order.Uint32(events[8:]), string(name)})
		events = events[end:]
	}
}

func (w *watcher) takeLocked(e inotifyEvent) {
	if e.mask&unix.IN_Q_OVERFLOW != 0 {
		w.usage = usageTable{}
		w.notifications.drop(nil)
	}
	folder := w.folders[e.watch]
	if folder == nil {
		return
	}
	for what, bits := range changes {
		if e.mask&bits != 0 {
			w.notifications.note(filepath.Join(folder.path, e.name), what)
		}
	}
	switch {
	case e.mask&unix.IN_IGNORED != 0:
		w.removeLocked(e.watch)
	case e.mask&unix.IN_MOVE_SELF != 0:
		for _, f := range w.folders {
			f.moved = f.moved || f == folder || strings.HasPrefix(f.path, folder.path+"/")
		}
	case e.mask&unix.IN_ISDIR == 0 && w.mask&unix.IN_OPEN != 0:
		w.usage.take(e)
	}
}
