package store

import (
	"slices"
	"sync"

	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
)

// A log is this transfer's open journal.
type log struct {
	name   string
	file   *disk.File
	fresh  bool   // this run created it
	header []byte // as this run would write it
	closed bool

	mu      sync.Mutex
	end     int64
	synced  int64 // the data that the journal lists up to here is durable
	revoked bool
}

// close drops the lock. Further calls do nothing.
func (l *log) close() error {
	if l.closed {
		return nil
	}
	l.closed = true
	return l.file.Close()
}

// start writes the header, unless an earlier run left one with these names.
func (l *log) start(h journal.Header) error {
	l.header = h.Encode()
	old, _ := journal.Read(whole(l.file), nil)
	if slices.Equal(old.Names, h.Names) {
		return nil
	}
	return l.reset()
}

// reset leaves only the header. It never empties the file, so that others can
// read the names at any moment.
func (l *log) reset() error {
	if err := l.file.WriteAt(l.header, 0); err != nil {
		return err
	}
	return l.cut(int64(len(l.header)))
}

// cut drops all from end on.
func (l *log) cut(end int64) error {
	l.end, l.synced = end, end
	if info, err := l.file.Stat(); err != nil || info.Size() == end {
		return err
	}
	return l.file.Truncate(end)
}

// append adds frames. After a failure the next call overwrites the torn part.
func (l *log) append(frames []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.revoked || len(frames) == 0 {
		return nil
	}
	if err := l.file.WriteAt(frames, l.end); err != nil {
		return err
	}
	l.end += int64(len(frames))
	return nil
}

// covering runs sync, which must make durable all that the journal lists.
func (l *log) covering(sync func() error) error {
	l.mu.Lock()
	end := l.end
	l.mu.Unlock()
	err := l.revokeOn(sync())
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.revoked {
		l.synced = end
	}
	return err
}

// revokeOn passes on the result of a sync. After a failed one the system may
// go on serving bytes from its cache that never reach the disk, and these
// would pass a resume's check. So the journal then takes back what it has
// listed since the last good sync, and lists no more.
func (l *log) revokeOn(err error) error {
	if err != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.revoked = true
		_ = l.cut(l.synced) // the sync's error says more
	}
	return err
}

// isAhead reports whether the journal has grown since the last sync began.
func (l *log) isAhead() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.end > l.synced
}
