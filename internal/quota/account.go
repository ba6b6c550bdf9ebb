package quota

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
)

const (
	syncInterval = time.Second
	// lockTimeout bounds the wait for another process, which may have been stopped with the lock.
	lockTimeout = 2 * time.Second
)

var errLocked = errors.New("another process keeps it locked")

// An account is the usage of one cap, as this process last saw it.
type account struct {
	mu       sync.Mutex
	usage    usage
	unsaved  bool // the file may lack some of the usage
	syncedAt time.Time
}

// update brings a cap's account up to date, and lets change read and alter its usage. change
// is given the local time. While the account's file fails, counting goes on in memory.
func (c *Caps) update(now time.Time, limit Cap, mustSync bool, change func(u *usage, now time.Time)) {
	a := c.account(limit)
	a.mu.Lock()
	defer a.mu.Unlock()
	local := now.In(c.zone)
	a.usage.observe(local)
	if limit.Period == Run {
		change(&a.usage, local)
		return
	}
	path := filepath.Join(c.folder, naming.Hash(limit.Name))
	file, err := c.rewriteLocked(a, limit.Name, path, local, change)
	if err == nil && (mustSync || now.Sub(a.syncedAt) >= syncInterval) {
		a.syncedAt, err = now, file.Sync()
	}
	if file != nil {
		err = cmp.Or(err, file.Close())
	}
	if err != nil && !a.unsaved {
		c.warn(fmt.Errorf("cannot record the traffic of link %s in %q: %w; until that works, other runs of udm will not count this traffic against the cap", limit.Name, path, fserror.Cause(err)))
	}
	a.unsaved = err != nil
}

// rewriteLocked reads an account's file, calls change whatever fails, and writes the result.
// It returns the file if that could be opened, so that it is synced without the folder's lock.
func (c *Caps) rewriteLocked(a *account, name, path string, now time.Time, change func(*usage, time.Time)) (file *os.File, err error) {
	unlock, err := lockFolder(c.folder)
	if err == nil {
		defer unlock()
		file, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	}
	var record []byte
	if err == nil {
		record, err = io.ReadAll(io.LimitReader(file, maxRecord))
	}
	if err != nil {
		change(&a.usage, now)
		return file, err
	}
	saved, valid := decode(record, name)
	if !valid && !a.unsaved {
		c.warn(fmt.Errorf("the record of link %s in %q is damaged, or was written by a newer udm; its cap is counted from zero again", name, path))
	}
	saved[Run.index()] = a.usage[Run.index()] // which is never saved
	known := a.usage
	a.usage = saved
	a.usage.observe(now)
	if !valid || a.unsaved {
		a.usage.merge(known, now)
	}
	change(&a.usage, now)
	if a.usage != saved || !valid {
		_, err = file.WriteAt(a.usage.encode(name), 0)
	}
	return file, err
}

// lockFolder takes the lock that every process holds while it changes an account's file.
func lockFolder(folder string) (unlock func(), err error) {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(folder, "lock"), flock.SetPermissions(0o666), flock.SetFlag(os.O_CREATE|os.O_RDWR))
	for deadline := time.Now().Add(lockTimeout); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if got, err := lock.TryLock(); got || err != nil {
			return func() { _ = lock.Close() }, err // nothing is written to it
		}
	}
	return nil, errLocked
}
