package pending

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/watchdog"
)

// The names in a queue's folder, apart from the batches, which are numbered from 1.
const (
	lockName   = "lock"
	failedName = "failed"
)

// lockTimeout bounds the wait for the receiving folder's lock, which others hold only briefly.
const lockTimeout = 30 * time.Second

// A queue is the part of the list that one process owns: a numbered folder, with a lock.
type queue struct {
	disk   *disk.Folder // the List's root
	folder string
	lock   *disk.File

	untried, failing atomic.Int64

	mu   sync.Mutex
	last int64          // the number of the newest batch
	open map[int64]bool // the batches that a store is still working on

	// The goroutine that takes entries owns these.
	finished  int64 // the number of the newest batch that is used up
	offset    int64 // in the batch after that
	failedEnd int64 // the length of the file of failed entries
	recovered int64 // how many of its entries are done
}

// newQueue makes a queue in the list with this name, and moves the entries of all queues that have
// no owner into it.
func newQueue(root, name string, hook disk.Hook) (_ *queue, err error) {
	q := &queue{open: make(map[int64]bool)}
	if q.disk, err = disk.Open(root, disk.ReadWrite, watchdog.New(math.MaxInt64), hook); err != nil {
		return nil, err
	}
	abandoned, err := q.claim(name)
	for _, lock := range abandoned {
		if err == nil {
			err = q.adopt(root, lock)
		}
		_ = lock.Close() // Nothing is written to it.
	}
	if err != nil {
		q.close()
		return nil, err
	}
	return q, nil
}

// A lockedQueue is another queue's folder, and its lock.
type lockedQueue struct {
	folder string
	*disk.File
}

// claim makes the queue's folder, and locks the queues whose receivers have ended. It returns the
// newest of those first: if its receiver died while adopting another, it has the older entries.
func (q *queue) claim(name string) (abandoned []lockedQueue, err error) {
	unlock, err := q.disk.Lock(lockTimeout)
	if err != nil {
		return nil, err
	}
	defer unlock()
	list, err := q.makeList(name)
	if err != nil {
		return nil, err
	}
	names, err := q.disk.Names(list)
	if err != nil {
		return nil, err
	}
	numbers := []int64{0}
	for _, name := range names {
		if number, ok := parseNumber(name); ok {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	q.folder = numbered(list, slices.Max(numbers)+1)
	if err := q.disk.Mkdir(q.folder, 0o700); err != nil {
		return nil, err
	}
	if q.lock, err = q.takeLock(q.folder); err != nil {
		return nil, err
	}
	for _, number := range slices.Backward(numbers[1:]) {
		folder := numbered(list, number)
		if lock, err := q.takeLock(folder); err == nil {
			abandoned = append(abandoned, lockedQueue{folder, lock})
		} else if !errors.Is(err, disk.ErrLocked) && !errors.Is(err, fs.ErrNotExist) {
			return abandoned, err
		}
	}
	return abandoned, cmp.Or(q.disk.SyncFolder(list), q.disk.SyncFolder("."))
}

// makeList finds or makes the list's folder. One that another user has made is never used,
// because that user could have any file passed to the command.
func (q *queue) makeList(name string) (string, error) {
	var free []string
	for _, form := range forms(name) {
		switch info, err := q.disk.Lstat(form); {
		case err != nil:
			return "", err
		case info == nil:
			free = append(free, form)
		case info.IsDir() && !q.disk.IsForeign(info):
			return form, nil
		}
	}
	if len(free) == 0 {
		return "", errors.New("another user or program has taken that name")
	}
	return free[0], q.disk.Mkdir(free[0], 0o700)
}

func (q *queue) takeLock(folder string) (*disk.File, error) {
	lock, err := q.openOrCreate(path.Join(folder, lockName))
	if err != nil {
		return nil, err
	}
	if err := lock.Lock(); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

func (q *queue) openOrCreate(name string) (*disk.File, error) {
	f, err := q.disk.OpenFile(name, os.O_RDWR)
	if errors.Is(err, fs.ErrNotExist) {
		return q.disk.Create(name, 0o600)
	}
	return f, err
}

// adopt moves another queue's entries to the end of this one, the failed ones first.
func (q *queue) adopt(root string, other lockedQueue) error {
	first, last, err := batchesIn(filepath.Join(root, other.folder))
	if err == nil {
		err = q.adoptFile(path.Join(other.folder, failedName))
	}
	for number := first; number <= last && err == nil; number++ {
		err = q.adoptFile(numbered(other.folder, number))
	}
	if err := cmp.Or(err, q.disk.SyncFolder(q.folder)); err != nil {
		return err
	}
	q.remove(other)
	return nil
}

func (q *queue) adoptFile(name string) error {
	count := int64(0)
	for _, err := range q.read(name, 0) {
		if err != nil {
			return err
		}
		count++
	}
	if count == 0 {
		return nil
	}
	if err := q.disk.Replace(name, numbered(q.folder, q.last+1)); err != nil {
		return err
	}
	q.last++
	q.untried.Add(count)
	return nil
}

// batchesIn returns the range of the numbers of a folder's batches, without holding all their names.
func batchesIn(folder string) (first, last int64, err error) {
	dir, err := os.Open(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return 1, 0, nil
	} else if err != nil {
		return 0, 0, err
	}
	defer func() { _ = dir.Close() }()
	for first = math.MaxInt64; ; {
		names, err := dir.Readdirnames(1024)
		if err == io.EOF {
			return first, last, nil
		} else if err != nil {
			return 0, 0, err
		}
		for _, name := range names {
			if number, ok := parseNumber(name); ok {
				first, last = min(first, number), max(last, number)
			}
		}
	}
}

// remove deletes a queue that has no entries, and the list if that was its last queue. What it
// fails to delete, the next receiver does.
func (q *queue) remove(empty lockedQueue) {
	unlock, err := q.disk.Lock(lockTimeout)
	if err != nil {
		return
	}
	defer unlock()
	_ = empty.Close() // Windows removes no folder with an open file.
	_ = q.disk.RemoveAll(empty.folder)
	_ = q.disk.Remove(path.Dir(empty.folder))
}

// isInPlace reports whether the queue is still in the folder root, and still this process's.
func (q *queue) isInPlace(root string) bool {
	there, err := osfile.Lstat(filepath.Join(root, q.folder, lockName))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(q.lock.Renew(), disk.ErrClaimLost) {
		return false
	}
	held, heldErr := q.lock.Stat()
	return err != nil || heldErr != nil || osfile.SameFile(there, held)
}

func (q *queue) close() {
	q.mu.Lock()
	empty := len(q.open) == 0 && q.untried.Load() == 0 && q.failing.Load() == 0
	q.mu.Unlock()
	if empty && q.lock != nil {
		q.remove(lockedQueue{q.folder, q.lock})
	}
	q.release()
}

func (q *queue) release() {
	if q.lock != nil {
		_ = q.lock.Close() // nothing is written to it
	}
	_ = q.disk.Close() // likewise
}

func numbered(folder string, number int64) string {
	return path.Join(folder, strconv.FormatInt(number, 10))
}

func parseNumber(name string) (int64, bool) {
	number, err := strconv.ParseUint(name, 10, 62)
	return int64(number), err == nil && number > 0
}
