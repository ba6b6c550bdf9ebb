package store

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/support/units"
)

// Leftovers count as available room. But they are removed only just before a write that needs
// their room, because zeros, compression or a consumer may make that unnecessary. All of this
// concerns the receiving folder's own file system, and not the mounts in it.

const (
	diskPoll = 100 * time.Millisecond
	// maxStandstill is how long a transfer waits to begin while none of those ahead of it ends.
	maxStandstill = time.Minute
)

// pause sleeps, and fails if the work should end.
func pause(w *watchdog.Watchdog, d time.Duration) error {
	time.Sleep(d)
	return w.Progress()
}

func deviceOf(d *disk.Folder) uint64 {
	if info, _ := d.Lstat("."); info != nil {
		return osfile.InodeOf(info).Device
	}
	return 0
}

// reserveDisk joins the queue. It fails with errAwaitDisk if other transfers are in the way. A
// transfer that seems too large in any case goes on, because Room leaves the last word to its sender.
func (s *Store) reserveDisk() error {
	r, demand := s.reservation, s.demands()[0]
	need := max(0, demand.bytes-demand.reusable)
	standing, space := r.join(deviceOf(s.disk), need, s.earlier.allocated, s.askToEnd()), r.budget.space(s.disk)
	view := r.outlook()
	if space.Bytes >= 0 && need > 0 && need+view.rests > space.Bytes {
		s.reclaimable = s.reclaimableOn(view.device)
	}
	switch available := space.Bytes + s.reclaimable; {
	case standing == reserved:
	case standing == waiting && need > 0 && space.Bytes >= 0 && need <= available+view.passing:
		if !r.proceed(need, available, 0) {
			return errAwaitDisk
		}
	case space.Exact && s.makeLinks && demand.absent-demand.absent/16 > available+demand.reusable:
		// Such a sender goes on only if zeros make the files fit, so their size says nothing.
		r.forgo(0)
	default:
		r.forgo(need)
	}
	s.disk.WhenFull = s.retryWhenFull
	return nil
}

// askToEnd returns how another transfer asks this one to end if its sender has gone. That is nil
// for a pipe, which could not resume.
func (s *Store) askToEnd() func() {
	if s.isStream() {
		return nil
	}
	return s.noteHandoverRequest
}

// awaitTurn waits until room is reserved, or until waiting seems to be in vain.
func (a *admission) awaitTurn() error {
	r := a.reservation
	r.unlocked()
	d, err := a.folders.open(cmp.Or(a.missingFrom, a.dir))
	if err != nil {
		return err
	}
	defer func() { _ = d.Close() }()
	began, view := time.Now(), r.outlook()
	r.budget.warn(fmt.Errorf("a transfer of %s into %q waits for room on the disk, which other transfers or their files may free", units.Bytes(view.rest), a.dir))
	for movedAt := began; time.Since(movedAt) < maxStandstill; {
		if err := pause(a.folders.watchdog, diskPoll); err != nil {
			return err
		}
		ahead := view.ahead
		view = r.outlook()
		available := r.budget.space(d).Bytes + allocatedBy(r.budget.leftoversOn(view.device, a.folders))
		if r.proceed(view.rest, available, time.Since(began)) {
			return nil
		}
		if view.rest > available+view.passing {
			break
		}
		if view.ahead < ahead {
			movedAt = time.Now()
		}
	}
	r.forgo(view.rest)
	return nil
}

// withRoom calls write once there is room for a piece, and then counts the piece as written.
func (s *Store) withRoom(piece manifest.Piece, zeros bool, write func() error) error {
	if s.entries[piece.Entry].volume != 0 {
		return write()
	}
	r, n := s.reservation, wholePages(piece.Len())
	size := n
	if zeros {
		size = 0
	}
	for began := time.Now(); !zeros && !r.spend(n) && !s.takeRoom(n, time.Since(began)); {
		if err := pause(s.watchdog, diskPoll); err != nil {
			return err
		}
	}
	defer r.wrote(n, size)
	return write()
}

// takeRoom looks at the disk, and reports whether n bytes may be written now.
func (s *Store) takeRoom(n int64, waited time.Duration) bool {
	r := s.reservation
	view, free := r.outlook(), r.budget.space(s.disk).Bytes
	if free < 0 {
		r.allow(math.MaxInt64)
		return true
	}
	r.allow(free - view.rests - n)
	rest := max(n, view.rest)
	if rest+view.rests <= free {
		return true
	}
	if !r.proceed(n, free+s.reclaimableOn(view.device), waited) {
		return false
	}
	if wanted := min(rest, 2*n); wanted > free { // with some to spare, for other workers and the journal
		r.budget.reclaiming.Lock()
		defer r.budget.reclaiming.Unlock()
		free = r.budget.space(s.disk).Bytes // another write may have made room meanwhile
		s.reclaimDiskLocked(wanted-free, rest-free)
	}
	return true
}

// retryWhenFull is the Store's disk.Folder.WhenFull. It covers what takeRoom cannot foresee, such as
// another program's writes.
func (s *Store) retryWhenFull(name string, try func() error) error {
	b := s.reservation.budget
	inMount := slices.ContainsFunc(s.volumes[1:], func(v volume) bool { return strings.HasPrefix(name, v.folder+"/") })
	b.reclaiming.Lock()
	defer b.reclaiming.Unlock()
	for {
		if err := try(); !fserror.IsFull(err) || inMount || !s.reclaimDiskLocked(1, s.reservation.outlook().rest) {
			return err
		}
	}
}

func (s *Store) reclaimableOn(device uint64) int64 {
	b := s.reservation.budget
	b.reclaiming.Lock()
	defer b.reclaiming.Unlock()
	return allocatedBy(s.strays) + allocatedBy(b.leftoversOnLocked(device, s.folders))
}

// reclaimDiskLocked frees the wanted bytes, provided that all leftovers together would make up for
// what the whole transfer lacks. It reports whether it has removed anything.
func (s *Store) reclaimDiskLocked(wanted, lacking int64) bool {
	b := s.reservation.budget
	all := slices.Concat(s.strays, b.leftoversOnLocked(s.reservation.outlook().device, s.folders))
	return allocatedBy(all) >= lacking && len(s.reclaimLocked(oldest(all, wanted, leftover.onDisk), "on the disk")) > 0
}

// makeRoomForClaim handles a disk that is too full even for a journal. It removes a leftover or waits
// for other transfers, if the whole transfer may then fit. It reports whether to try again.
func (a *admission) makeRoomForClaim() bool {
	plan, err := Survey(a.options, a.m)
	if err != nil {
		return false
	}
	d, err := a.folders.open(cmp.Or(a.missingFrom, a.dir))
	if err != nil {
		return false
	}
	defer func() { _ = d.Close() }()
	r, device, need := a.reservation, deviceOf(d), max(plan.Needed, disk.PageSize)
	reclaimable, removed := a.reclaimForClaim(device, need)
	return removed || r.join(device, need, 0, nil) == waiting && need <= reclaimable+r.outlook().passing && a.awaitTurn() == nil
}

// reclaimForClaim removes the oldest leftover of other names, if all of those come to the need.
func (a *admission) reclaimForClaim(device uint64, need int64) (reclaimable int64, some bool) {
	ours := make(map[string]bool)
	for _, root := range a.roots {
		ours[stemOfRoot(root)] = true
	}
	b := a.options.Budget
	b.reclaiming.Lock()
	defer b.reclaiming.Unlock()
	b.forgetLeftovers()
	all := slices.DeleteFunc(b.leftoversOnLocked(device, a.folders), func(l leftover) bool {
		return l.dir == filepath.Clean(a.dir) && ours[stem(l.name)]
	})
	if reclaimable = allocatedBy(all); reclaimable < need {
		return reclaimable, false
	}
	removed := b.removeLocked(oldest(all, 1, leftover.onDisk), a.folders)
	b.report(removed, "on the disk")
	return reclaimable, len(removed) > 0
}

func wholePages(n int64) int64 { return (n + disk.PageSize - 1) / disk.PageSize * disk.PageSize }
