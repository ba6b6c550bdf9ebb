package pending

import (
	"cmp"
	"errors"
	"io/fs"
	"iter"
	"os"
	"path"
	"path/filepath"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

// An Entry is a file that awaits its command.
type Entry struct {
	Sender string
	// Failures counts the runs that have failed in this process, and Due is what Postpone was
	// given, rounded up to a second.
	Failures int
	Due      time.Duration

	folder string // into which the sender stores, from the List's root
	name   string // from that folder

	list           *List
	queue          *queue
	file           string // that holds the record
	offset, length int64
}

// Next returns the oldest entry whose command has not been tried, or nil. It returns the same
// one until that is done or postponed.
func (l *List) Next() (*Entry, error) {
	q, err := l.current(false)
	for ; q != nil && q.nextIsReady(); q.finished, q.offset = q.finished+1, 0 {
		batch := numbered(q.folder, q.finished+1)
		for e, err := range q.read(batch, q.offset) {
			if err != nil {
				return nil, l.explain(err)
			}
			e.list, e.Failures, e.Due = l, 0, 0
			return e, nil
		}
		_ = q.disk.Remove(batch) // If it stays, it goes with the queue's folder.
	}
	return nil, err
}

// nextIsReady reports whether the batch after the finished ones has ended.
func (q *queue) nextIsReady() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.finished == q.last {
		q.untried.Store(0) // A batch that was damaged has had fewer entries than were counted.
	}
	return q.finished < q.last && !q.open[q.finished+1]
}

// Failed yields the entries that were postponed and are not done, oldest first.
func (l *List) Failed() iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		q, err := l.current(false)
		if err != nil {
			yield(nil, err)
		}
		if q == nil {
			return
		}
		count, recovered := int64(0), q.recovered
		for e, err := range q.read(path.Join(q.folder, failedName), 0) {
			if e != nil {
				e.list = l
			}
			if count++; !yield(e, l.explain(err)) || err != nil {
				return
			}
		}
		q.failing.Store(count - (q.recovered - recovered)) // The file may have been damaged.
		q.compact()
	}
}

// compact drops the failed entries that are done, once they are the majority. If that does not
// work, the file only stays longer.
func (q *queue) compact() {
	if name := path.Join(q.folder, failedName); q.recovered > q.failing.Load() {
		if length, err := q.replace(name, q.read(name, 0)); err == nil {
			q.failedEnd, q.recovered = length, 0
			_ = q.disk.SyncFolder(q.folder) // before the new file gets entries that the old one lacks
		}
	}
}

// Path returns the file's absolute path.
func (e *Entry) Path() string { return filepath.Join(e.list.root, e.folder, e.name) }

// Name returns the file's slash-separated path from the receiving folder.
func (e *Entry) Name() string { return path.Join(e.folder, e.name) }

// Size looks at the file as it is now. It is gone unless a regular file has its name. No symlink
// is followed out of the sender's folder, since the sender may have put it there.
func (e *Entry) Size() (size int64, gone bool, err error) {
	var info fs.FileInfo
	root, err := os.OpenRoot(filepath.Join(e.list.root, e.folder))
	if err == nil {
		defer func() { _ = root.Close() }()
		info, err = osfile.LstatIn(root, e.name)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return 0, true, nil
	case err != nil:
		return 0, false, err
	}
	return info.Size(), !info.Mode().IsRegular(), nil
}

// Running notes that the entry's command runs until ended is called.
func (e *Entry) Running() (ended func()) {
	e.list.running.Store(e)
	return func() { e.list.running.Store(nil) }
}

// Done takes the entry off the list. That is not synced, so a power cut may bring it back.
func (e *Entry) Done() error {
	q, err := e.queue, e.overwrite([]byte{stateDone})
	switch {
	case e.Failures == 0: // It is passed even if it could not be marked.
		q.offset = e.offset + e.length
		q.untried.Add(-1)
	case err == nil:
		q.recovered++
		q.failing.Add(-1)
	}
	return e.list.explain(err)
}

// Postpone counts a failure, and puts the entry among the failed ones.
func (e *Entry) Postpone(due time.Duration) error {
	q, failed := e.queue, *e
	failed.Failures, failed.Due = e.Failures+1, due
	if e.Failures > 0 {
		return e.list.explain(e.overwrite(failed.status()))
	}
	end, err := q.writeDurably(path.Join(q.folder, failedName), q.failedEnd, func(yield func(*Entry, error) bool) { yield(&failed, nil) })
	if err != nil {
		return e.list.explain(err)
	}
	q.failedEnd = end
	q.failing.Add(1)
	return e.Done()
}

// overwrite changes the start of the entry's record.
func (e *Entry) overwrite(status []byte) error {
	f, err := e.queue.disk.OpenFile(e.file, os.O_RDWR)
	if err != nil {
		return err
	}
	return cmp.Or(f.WriteAt(status, e.offset), f.Close())
}
