package store

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/units"
)

// A sender that was killed still has its transfer, and so its share of the quota, until the receiver
// notices. So Open asks such transfers to end, and gives them quotaWait to do so.
const quotaWait, quotaPoll = 3 * time.Second, 500 * time.Millisecond

var errOverQuota = errors.New("that would exceed the quota")

// A quota is one transfer's view of its folder's quota.
type quota struct {
	*charge
	limit int64
	// late has what has been charged so far for the entries whose need shows only later: a pipe, and
	// those that may have a copy already, be they growing files or kept beside others. The map does
	// not change after Open.
	late map[int]*atomic.Int64
}

// A cost is what one entry takes of a quota.
type cost struct {
	entry   int
	size    int64
	old     int64 // of what it replaces
	partial int64 // of the partial file that an earlier run has left
}

// most is what the entry may take in the end. The sender can still withdraw it, so a smaller
// replacement makes no room for other entries.
func (c cost) most() int64   { return max(c.size, c.old, c.partial) }
func (c cost) growth() int64 { return c.most() - c.old - c.partial }

// isFree reports whether the entry is allowed even if the folder is over its quota.
func (c cost) isFree() bool { return c.size <= c.old }

// fit returns the costs that fit in the room, in order, and the room that they leave.
func fit(costs []cost, room int64) (taken []cost, left int64) {
	for _, c := range costs {
		if c.isFree() || c.growth() <= room {
			taken, room = append(taken, c), room-c.growth()
		}
	}
	return taken, room
}

// chargeQuota charges the transfer's entries, and refuses those that do not fit. If mayWait is set,
// it fails with errAwaitQuota instead where another transfer's end would help.
func (s *Store) chargeQuota(limit int64, mayWait bool) error {
	a := s.reservation.budget.account(s.dir)
	s.quota = &quota{charge: &charge{account: a, ask: s.askToEnd(), covered: make(map[uint64]struct{})}, limit: limit, late: make(map[int]*atomic.Int64)}
	costs := s.costs()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.charges[s.quota.charge] = struct{}{}
	s.quota.cover(s.journalName)
	for _, root := range s.roots {
		if i, _ := s.entryAt(root); s.m.Kind(i) == manifest.Dir {
			s.quota.cover(s.partialNames[root])
		}
	}
	taken, left, err := s.chargeLocked(costs, mayWait)
	if err != nil || len(taken) == len(costs) {
		return err
	}
	refused := make(map[int]int64)
	for _, c := range costs {
		refused[c.entry] = c.growth()
	}
	for _, c := range taken {
		delete(refused, c.entry)
	}
	for i := range s.included {
		if need, found := refused[i]; found {
			if err := s.refuse(i, s.overQuota(i, need, left)); err != nil {
				return err
			}
		}
	}
	spared := s.Spared()
	s.existing, s.resumable = s.existing.Without(spared), s.resumable.Without(spared)
	s.leads.Targets = slices.DeleteFunc(s.leads.Targets, func(t delta.Target) bool { return spared.Covers(t.Extent) })
	return nil
}

// costs returns those that are charged from the start: the folders' first, and then the smallest.
func (s *Store) costs() (costs []cost) {
	for i := range s.included {
		entry, c := &s.entries[i], cost{entry: i, size: s.sizeInQuota(i, 0)}
		if size, found := s.partialSizes[i]; found {
			c.partial = countedSize(size)
		}
		mayHaveCopy := entry.inPlace || s.isHardLink(i) || s.m.Kind(i) == manifest.Symlink
		switch {
		case s.isPresent(i):
			continue
		case s.expectsToAppend(i):
			c.size = s.m.Extent(i).Len() - s.overlap(i).Len()
		case entry.replaces && s.keepBoth && mayHaveCopy && c.partial == 0:
			s.quota.late[i] = new(atomic.Int64)
			continue
		case entry.replaces && !s.keepsBoth(i):
			if info, _ := s.view.Lstat(s.finalName(i)); info != nil {
				c.old = quotaSize(info)
			}
		}
		if costs = append(costs, c); s.isStream() || s.grows(i) {
			s.quota.late[i] = new(atomic.Int64)
			s.quota.late[i].Store(c.most())
		}
	}
	order := func(c cost) int64 {
		if s.m.Kind(c.entry) == manifest.Dir {
			return -1 << 62
		}
		return c.growth()
	}
	slices.SortStableFunc(costs, func(a, b cost) int { return cmp.Compare(order(a), order(b)) })
	return costs
}

// sizeInQuota returns what entry i counts for. A pipe is taken to end at streamEnd.
func (s *Store) sizeInQuota(i int, streamEnd int64) int64 {
	if s.isStream() {
		return countedSize(streamEnd)
	}
	return countedSize(s.m.Extent(i).Len())
}

// chargeForWrite is chargeLate before a write. The new bytes of a growing file are charged already,
// but those that its copy should have held are not.
func (s *Store) chargeForWrite(piece manifest.Piece) error {
	if s.quota == nil || s.grows(piece.Entry) && piece.Start >= s.overlap(piece.Entry).End {
		return nil
	}
	return s.chargeLate(piece.Entry, piece.End)
}

// chargeLate charges entry i in full, once it is known to have no copy. It charges a pipe up to streamEnd.
func (s *Store) chargeLate(i int, streamEnd int64) error {
	if s.quota == nil {
		return nil
	}
	charged, size := s.quota.late[i], s.sizeInQuota(i, streamEnd)
	if charged == nil || charged.Load() >= size {
		return nil
	}
	s.quota.account.mu.Lock()
	defer s.quota.account.mu.Unlock()
	more := size - charged.Load()
	if more <= 0 {
		return nil
	}
	taken, left, err := s.chargeLocked([]cost{{entry: i, size: more}}, false)
	if err == nil && len(taken) == 0 {
		return s.overQuota(i, size, left+charged.Load())
	} else if err == nil {
		charged.Store(size)
	}
	return err
}

// chargeLocked charges the costs that fit, and returns them and the room that is left. Unless the
// transfer may leave entries out, it charges all or fails. It needs the account's lock.
func (s *Store) chargeLocked(costs []cost, mayWait bool) (taken []cost, left int64, err error) {
	q, a := s.quota, s.quota.account
	taken, left = fit(costs, q.limit-a.usedLocked())
	grows := slices.ContainsFunc(costs, func(c cost) bool { return !c.isFree() })
	if grows && (len(taken) < len(costs) || !time.Now().Before(a.until)) {
		if err := a.countLocked(s.disk); err != nil {
			return nil, 0, s.cannot("count for the quota what lies in", ".", err)
		}
		if taken, left = fit(costs, q.limit-a.usedLocked()); len(taken) < len(costs) {
			if taken, left, err = s.reclaimQuotaLocked(costs, len(taken), mayWait); err != nil {
				return nil, 0, err
			}
		}
	}
	for _, c := range taken {
		q.size, q.growth, q.overlap = q.size+c.most(), q.growth+c.growth(), q.overlap+min(c.size, c.old)
		if s.m.Kind(c.entry) == manifest.File {
			q.cover(s.partialName(c.entry))
		}
		if !s.keepsBoth(c.entry) || !s.entries[c.entry].replaces {
			q.cover(s.finalName(c.entry))
		}
	}
	return taken, left, nil
}

// reclaimQuotaLocked is fit after a fresh count, with which only so many of the costs have fitted. It
// removes the folder's leftovers as far as that lets more fit.
func (s *Store) reclaimQuotaLocked(costs []cost, fitted int, mayWait bool) (taken []cost, left int64, err error) {
	q, a, b := s.quota, s.quota.account, s.reservation.budget
	b.reclaiming.Lock()
	defer b.reclaiming.Unlock()
	all := slices.Clone(s.strays)
	withLeftovers(s.dir, s.folders, func(_ *disk.Folder, found []leftover) { all = append(all, found...) })
	reclaimable := total(all, leftover.inQuota)
	room := q.limit - a.usedLocked() + reclaimable
	taken, left = fit(costs, room)
	if mayWait && len(taken) < len(costs) && q.askOthersLocked(costs, room, len(taken)) {
		return nil, 0, errAwaitQuota
	}
	if len(taken) > fitted && (s.keepGoing || len(taken) == len(costs)) {
		a.held -= total(s.reclaimLocked(oldest(all, reclaimable-left, leftover.inQuota), "within a quota"), leftover.inQuota)
		room = q.limit - a.usedLocked()
		taken, left = fit(costs, room)
	}
	if len(taken) < len(costs) && len(costs) > 1 && !s.keepGoing {
		var need int64
		for _, c := range costs {
			need += c.growth()
		}
		return nil, 0, s.overQuota(-1, need, room)
	}
	return taken, left, nil
}

// askOthersLocked asks the folder's other transfers to end if their sender has gone, provided that
// more of the costs would then fit than so many. It reports whether it has asked.
func (q *quota) askOthersLocked(costs []cost, room int64, fitted int) bool {
	var asks []func()
	for c := range q.account.charges {
		if c != q.charge && c.ask != nil {
			asks, room = append(asks, c.ask), addSizes(room, c.size)
		}
	}
	if taken, _ := fit(costs, room); len(taken) <= fitted {
		return false
	}
	for _, ask := range asks {
		ask()
	}
	return true
}

// overQuota refuses entry i, or the whole transfer for -1.
func (s *Store) overQuota(i int, need, left int64) error {
	what, needs := "these files", "they need"
	if i >= 0 {
		what, needs = strconv.Quote(s.finalName(i)), "it needs"
	}
	if s.isStream() {
		needs = "the stream has grown to"
	}
	return fault.Storage.Errorf("cannot receive %s: %w of %s for %q, since %s %s and %s is left; take files out of that folder at the receiver, or raise its quota",
		what, errOverQuota, units.Bytes(s.quota.limit), s.dir, needs, units.Bytes(need), units.Bytes(max(0, left)))
}

// settleQuota ends the transfer's charge, once the transfer has given up its claim.
func (s *Store) settleQuota() {
	if s.quota == nil {
		return
	}
	var kept int64
	if s.phase != released {
		kept = countedSize(s.journal.end) + int64(len(s.roots))*disk.PageSize
	}
	s.quota.settle(kept)
}

// leastFolderMode keeps a sender from hiding files from the count, in a folder that cannot be read.
func (s *Store) leastFolderMode() fs.FileMode {
	if s.quota == nil {
		return 0
	}
	return 0o500
}
