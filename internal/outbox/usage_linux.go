package outbox

import (
	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/files/filechange"
)

// maxUsages bounds the files that are tracked. Nothing is known about further ones.
const maxUsages = 1 << 20

// A usageTable tracks the opening and closing of files, to learn whether they have writers. It stands in for
// a file lease, which only the file's owner may take. The zero value is ready to use.
type usageTable struct {
	byFolder map[int32]map[string]usage
	count    int
	// A rename is two events with one cookie.
	moving usage
	cookie uint32
}

// A usage is what the events have shown about one file.
type usage struct {
	opens    int32 // includes readers, because an open event does not give the mode
	created  bool  // the file's creation was seen, so no open has been missed
	writing  bool  // it was created or written to, and no writer has closed it since
	finished bool  // a writer has closed it. A new hard link is created too, but never finished.
}

func (t *usageTable) take(e inotifyEvent) {
	u := t.byFolder[e.watch][e.name]
	switch {
	case e.mask&unix.IN_CREATE != 0:
		u = usage{created: true, writing: true}
	case e.mask&unix.IN_OPEN != 0:
		u.opens++
	case e.mask&unix.IN_MODIFY != 0:
		u.writing = true
	case e.mask&unix.IN_CLOSE_WRITE != 0:
		u.opens, u.writing, u.finished = max(0, u.opens-1), false, true
	case e.mask&unix.IN_CLOSE_NOWRITE != 0:
		u.opens = max(0, u.opens-1)
	case e.mask&unix.IN_MOVED_FROM != 0:
		u, t.moving, t.cookie = usage{}, u, e.cookie
	case e.mask&unix.IN_MOVED_TO != 0 && e.cookie == t.cookie:
		u = t.moving
	case e.mask&(unix.IN_MOVED_TO|unix.IN_DELETE) != 0:
		u = usage{}
	}
	if e.mask&unix.IN_CLOSE != 0 && u.opens == 0 {
		u.writing = false
	}
	t.set(e.watch, e.name, u)
}

func (t *usageTable) set(watch int32, name string, u usage) {
	files := t.byFolder[watch]
	t.count -= len(files)
	if delete(files, name); (u.created || u.opens > 0) && t.count+len(files) < maxUsages {
		if files == nil {
			if files = make(map[string]usage); t.byFolder == nil {
				t.byFolder = make(map[int32]map[string]usage)
			}
			t.byFolder[watch] = files
		}
		files[name] = u
	}
	t.count += len(files)
}

func (t *usageTable) forgetFolder(watch int32) {
	t.count -= len(t.byFolder[watch])
	delete(t.byFolder, watch)
}

// writers gives a definite answer only for a file that is being written, or whose whole life it has seen.
func (t *usageTable) writers(watch int32, name string) filechange.Writers {
	switch u := t.byFolder[watch][name]; {
	case u.opens > 0 && u.writing:
		return filechange.SomeWriters
	case u.opens == 0 && u.created && u.finished:
		return filechange.NoWriters
	}
	return filechange.NotPermitted
}
