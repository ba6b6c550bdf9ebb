package store

import (
	"hash/maphash"
	"io/fs"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
)

// An account knows how much of a folder's quota is in use. It counts the folder now and then, and
// adds what its transfers may have added since. So it errs only on the high side, unless another
// program puts files there.
type account struct {
	mu      longLock
	held    int64     // by the folder, apart from the growth of the charges
	until   time.Time // when held has to be counted again
	charges map[*charge]struct{}
}

// recountFactor keeps counting under 1% of the time, for as long as nothing has to be refused.
const recountFactor = 100

// A charge is what one running transfer takes of a quota. The account's lock guards its fields.
type charge struct {
	account *account
	ask     func() // see askToEnd
	// covered has the hashes of the names that size stands for. A count passes over those names, so it
	// is right whatever the transfer writes or renames meanwhile.
	covered map[uint64]struct{}
	size    int64
	growth  int64 // the part of size that the account's held does not include
	overlap int64 // what stays beside the files that it was to replace, at most, if it is interrupted
}

var nameSeed = maphash.MakeSeed()

func (c *charge) cover(name string) { c.covered[maphash.String(nameSeed, name)] = struct{}{} }

// countedSize is what a quota counts for an entry of this length. Holes and further hard links count
// in full, since a copy has none, and nothing is free, since each name takes room.
func countedSize(length int64) int64 { return min(max(length, disk.PageSize), 1<<61) }

func quotaSize(info fs.FileInfo) int64 {
	if !info.Mode().IsRegular() {
		return countedSize(0)
	}
	return countedSize(info.Size())
}

func (a *account) usedLocked() int64 {
	used := a.held
	for c := range a.charges {
		used = addSizes(used, c.growth)
	}
	return used
}

func (a *account) countLocked(d *disk.Folder) error {
	began, held := time.Now(), int64(0)
	err := d.Walk(func(name string, info fs.FileInfo) {
		if name == naming.SharedJournals {
			return
		}
		hash := maphash.String(nameSeed, name)
		for c := range a.charges {
			if _, covered := c.covered[hash]; covered {
				return
			}
		}
		held = addSizes(held, quotaSize(info))
	})
	if err != nil {
		return err
	}
	for c := range a.charges {
		c.growth = c.size
	}
	a.held, a.until = held, time.Now().Add(recountFactor*time.Since(began))
	return nil
}

// settle ends a charge. If its transfer has left working files, kept is the size of those that hold no data.
func (c *charge) settle(kept int64) {
	a := c.account
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.charges, c)
	if a.held = addSizes(a.held, c.growth); kept > 0 {
		a.held = addSizes(a.held, c.overlap+kept)
	}
}
