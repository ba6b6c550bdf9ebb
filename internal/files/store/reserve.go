package store

import (
	"errors"
	"path/filepath"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/store/disk"
)

// A Budget shares out room among the transfers of one receiver: that on its disks, and that
// within its folders' quotas. Goroutines may share it.
type Budget struct {
	otherFolders func() []string
	warn         func(error)
	space        func(*disk.Folder) disk.Space // tests replace it

	// reclaiming is held while leftovers are looked for or removed. It is taken after an
	// account's lock, and before mu.
	reclaiming longLock

	mu      sync.Mutex
	queue   []*reservation      // in order of precedence
	arrived map[uint64]delivery // by device
	// accounts has each folder that a server or an outbox has sent a transfer to, or that has a quota.
	accounts map[string]*account
	found    *foundLeftovers // nil if they must be looked for again
}

// A longLock is a mutex whose holder may sleep, as it does for a folder's lock. A goroutine that
// waited for a sync.Mutex would keep virtual time from passing. Its capacity must be 1.
type longLock chan struct{}

func (l longLock) Lock()   { l <- struct{}{} }
func (l longLock) Unlock() { <-l }

// NewBudget returns a Budget. Leftovers give way in the folders that folders returns, as well as in
// those that the transfers go to. warn gets what only the receiver may know. Either may be nil.
func NewBudget(folders func() []string, warn func(error)) *Budget {
	b := &Budget{otherFolders: folders, warn: warn, reclaiming: make(longLock, 1), arrived: make(map[uint64]delivery), accounts: make(map[string]*account)}
	b.space = func(d *disk.Folder) disk.Space { return d.Space(".") }
	if folders == nil {
		b.otherFolders = func() []string { return nil }
	}
	if warn == nil {
		b.warn = func(error) {}
	}
	return b
}

func (b *Budget) account(dir string) *account {
	b.mu.Lock()
	defer b.mu.Unlock()
	dir = filepath.Clean(dir)
	if b.accounts[dir] == nil {
		b.accounts[dir] = &account{mu: make(longLock, 1), charges: make(map[*charge]struct{})}
	}
	return b.accounts[dir]
}

// These errors of openOnce say that it may succeed later.
var (
	errAwaitDisk  = errors.New("other transfers have reserved the room")
	errAwaitQuota = errors.New("other transfers have reserved the quota")
)

// An admission is the work of Open. It gives up its claim while it waits, so that its own partial
// files can give way to another transfer. Otherwise two half files could wait for each other.
type admission struct {
	destination // as the last survey has found it; only m is set before that
	options     Options
	folders     opener
	reservation *reservation
	began       time.Time
}

func (a *admission) run() (*Store, error) {
	for {
		s, err := a.openOnce()
		switch {
		case err == nil:
			return s, nil
		case errors.Is(err, errAwaitDisk):
			err = a.awaitTurn()
		case errors.Is(err, errAwaitQuota):
			err = pause(a.folders.watchdog, quotaPoll)
		case fserror.IsFull(err) && a.makeRoomForClaim():
			err = a.folders.watchdog.Progress()
		}
		if err != nil {
			a.reservation.end(false)
			return nil, err
		}
	}
}

// reserve sets room aside for a Store that has claimed and surveyed.
func (a *admission) reserve(s *Store) error {
	if s.earlier.hasPartials {
		a.options.Budget.forgetLeftovers()
	}
	s.findStrays()
	if a.options.Quota > 0 {
		if err := s.chargeQuota(a.options.Quota, time.Since(a.began) < quotaWait); err != nil {
			return err
		}
	}
	return s.reserveDisk()
}
