// Package quota keeps the caps that outlive a transfer. Each link's name has an account,
// from which a session leases bytes shortly before it uses them. So processes that run at
// once stay under one cap together, and one that is killed has paid for all that it sent.
// docs/internals/storage.md has the format.
package quota

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// lockPatience is for another process, which may have been stopped with the lock.
const lockPatience = 2 * time.Second

// Accounts holds the accounts of one process. Goroutines may share it, and its zero value is ready.
type Accounts struct {
	mu     sync.Mutex
	byName map[string]*account
}

// Caps is one transfer's way to the accounts.
type Caps struct {
	accounts *Accounts
	shared   bool
	folder   string
	warn     func(error)
}

// Open returns the Caps of a transfer. Transfers that pass the same shared Accounts, which may be nil, stay
// under a cap with no period together. If periodic, it makes sure of the place for the accounts in a
// state folder, which may be empty for the default.
func Open(shared *Accounts, stateFolder string, periodic bool, warn func(error)) (*Caps, error) {
	d := &Caps{accounts: cmp.Or(shared, &Accounts{}), shared: shared != nil, warn: warn}
	if !periodic {
		return d, nil
	}
	folder, err := naming.StateFolder(stateFolder)
	if err != nil {
		return nil, err
	}
	d.folder = filepath.Join(folder, "caps")
	if unlock, err := d.lock(); err == nil {
		unlock()
	} else if !errors.Is(err, errLocked) {
		return nil, fault.Storage.Errorf("cannot keep the record of caps in %q: %w; name another folder with --state", folder, fserror.Cause(err))
	}
	return d, nil
}

var errLocked = errors.New("another process keeps it locked")

func (d *Caps) lock() (unlock func(), err error) {
	if err := os.MkdirAll(d.folder, 0o777); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(d.folder, "lock"), flock.SetPermissions(0o666), flock.SetFlag(os.O_CREATE|os.O_RDWR))
	for deadline := time.Now().Add(lockPatience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if got, err := lock.TryLock(); got || err != nil {
			return func() { _ = lock.Close() }, err // nothing is written to it
		}
	}
	return nil, errLocked
}

func (b *Accounts) account(name string) *account {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.byName == nil {
		b.byName = make(map[string]*account)
	}
	if b.byName[name] == nil {
		b.byName[name] = &account{name: name}
	}
	return b.byName[name]
}
