// Package quota counts what a dialler's links have used of their caps. Every link with a cap
// draws on an account, from which a session leases bytes shortly before it uses them. So links
// and processes that share an account stay under one cap together, and a process that is
// killed has paid for all that it sent.
//
// The account of a daily or monthly cap is a file, whose format is in
// docs/internals/storage.md. Any other account is kept in memory.
package quota

import (
	"cmp"
	"errors"
	"path/filepath"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Cap is the limit of one link.
type Cap struct {
	// Name is that of the link. It selects the account of a cap that outlives the transfer.
	Name string
	// ID tells the link from others of the same name. It selects the account of any other cap.
	ID     string
	Bytes  int64
	Period Period
}

// Accounts holds accounts in memory. Goroutines may share it, and its zero value is ready.
type Accounts struct {
	mu    sync.Mutex
	byKey map[accountKey]*account
}

type accountKey struct{ name, id string }

// Caps is one transfer's access to the accounts. Goroutines may share it.
type Caps struct {
	accounts *Accounts
	shared   bool   // other transfers use the same Accounts
	folder   string // of the accounts' files
	zone     *time.Location
	warn     func(error)
	meter    *Meter // may be nil

	mu       sync.Mutex
	periodic []Cap // the daily and monthly caps that have had a Lease; only grows
}

// Open returns the Caps of a transfer. Transfers that pass the same shared Accounts, which
// may be nil, stay under a cap with no period together. If some cap is periodic, Open checks
// that accounts can be kept in the state folder, which may be empty for the default.
func Open(shared *Accounts, stateFolder string, periodic bool, warn func(error)) (*Caps, error) {
	c := &Caps{accounts: cmp.Or(shared, &Accounts{}), shared: shared != nil, zone: localZone(), warn: warn}
	if !periodic {
		return c, nil
	}
	folder, err := naming.StateFolder(stateFolder)
	if err != nil {
		return nil, err
	}
	c.folder = filepath.Join(folder, "caps")
	if unlock, err := lockFolder(c.folder); err == nil {
		unlock()
	} else if !errors.Is(err, errLocked) {
		return nil, fault.Storage.Errorf("cannot keep the record of caps in %q: %w; name another folder with --state", folder, fserror.Cause(err))
	}
	return c, nil
}

// Spent reports whether a cap leaves its link too little to dial.
func (c *Caps) Spent(now time.Time, limit Cap) (spent bool) {
	c.update(now, limit, false, func(u *usage, now time.Time) {
		spent = u.count(limit.Period, now).bytes+lane.DialBytes > limit.Bytes
	})
	return spent
}

// Charge counts bytes that a link has used outside any session. It may be called after the transfer,
// so it warns of nothing; the next transfer does.
func (c *Caps) Charge(now time.Time, limit Cap, bytes int64) {
	quiet := Caps{accounts: c.accounts, shared: c.shared, folder: c.folder, zone: c.zone, warn: func(error) {}}
	quiet.update(now, limit, true, func(u *usage, now time.Time) { u.add(now, bytes) })
}

// NextReset returns when the first of the transfer's daily and monthly caps starts afresh,
// in local time. It is the zero Time if the transfer has used no such cap.
func (c *Caps) NextReset(now time.Time) (first time.Time) {
	c.mu.Lock()
	periodic := c.periodic
	c.mu.Unlock()
	for _, limit := range periodic {
		c.update(now, limit, false, func(u *usage, now time.Time) {
			if reset := u[limit.Period.index()].nextReset(limit.Period, now); first.IsZero() || reset.Before(first) {
				first = reset
			}
		})
	}
	return first
}

func (c *Caps) account(limit Cap) *account {
	key, all := accountKey{name: limit.Name}, c.accounts
	if limit.Period == Run && !c.shared {
		key.id = limit.ID
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byKey == nil {
		all.byKey = make(map[accountKey]*account)
	}
	if all.byKey[key] == nil {
		all.byKey[key] = &account{}
	}
	return all.byKey[key]
}
