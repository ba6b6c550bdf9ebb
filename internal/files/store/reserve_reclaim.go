package store

import (
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/units"
)

// Here and in reserve_disk.go, "Locked" refers to Budget.reclaiming.

// foundLeftovers are those of all folders of a Budget. That lock guards them too.
type foundLeftovers struct {
	all   []leftover
	until time.Time // when to look again, because other processes may have changed them
}

// forgetLeftovers must be called when a transfer has locked or unlocked partial files.
func (b *Budget) forgetLeftovers() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.found = nil
}

func (b *Budget) leftoversOn(device uint64, folders opener) []leftover {
	b.reclaiming.Lock()
	defer b.reclaiming.Unlock()
	return b.leftoversOnLocked(device, folders)
}

// leftoversOnLocked returns the leftovers on one disk, in a new slice.
func (b *Budget) leftoversOnLocked(device uint64, folders opener) []leftover {
	var dirs []string
	b.mu.Lock()
	if b.found == nil || time.Now().After(b.found.until) {
		b.found, dirs = new(foundLeftovers), slices.Collect(maps.Keys(b.accounts))
	}
	found := b.found
	b.mu.Unlock()
	if began := time.Now(); found.until.IsZero() {
		for _, dir := range b.otherFolders() {
			dirs = append(dirs, filepath.Clean(dir))
		}
		slices.Sort(dirs)
		for _, dir := range slices.Compact(dirs) {
			withLeftovers(dir, folders, func(_ *disk.Folder, more []leftover) { found.all = append(found.all, more...) })
		}
		found.until = time.Now().Add(max(time.Second, 20*time.Since(began)))
	}
	return slices.DeleteFunc(slices.Clone(found.all), func(l leftover) bool { return l.device != device })
}

// reclaimLocked removes leftovers, among which may be the transfer's strays, and reports where that
// has made room. It returns those that have gone.
func (s *Store) reclaimLocked(chosen []leftover, where string) (removed []leftover) {
	var others []leftover
	tried := make(map[string]bool)
	for _, l := range chosen {
		if !l.stray {
			others = append(others, l)
		} else if tried[l.name] = true; s.disk.Remove(l.name) == nil {
			removed = append(removed, l)
		}
	}
	s.strays = slices.DeleteFunc(s.strays, func(l leftover) bool { return tried[l.name] })
	b := s.reservation.budget
	removed = append(removed, b.removeLocked(others, s.folders)...)
	b.report(removed, where)
	return removed
}

// removeLocked removes, in order, those of the chosen that are still leftovers. It returns them.
func (b *Budget) removeLocked(chosen []leftover, folders opener) (removed []leftover) {
	byDir := make(map[string][]leftover)
	for _, l := range chosen {
		byDir[l.dir] = append(byDir[l.dir], l)
	}
	for _, dir := range slices.Sorted(maps.Keys(byDir)) {
		withLeftovers(dir, folders, func(d *disk.Folder, found []leftover) {
			modified := make(map[string]time.Time, len(found))
			for _, l := range found {
				modified[l.name] = l.modified
			}
			for _, l := range byDir[dir] {
				if at, still := modified[l.name]; !still || at.After(l.modified) {
					continue
				}
				if d.Remove(l.name) != nil {
					return // or a journal might go before its data
				}
				if removed = append(removed, l); l.kind == endedJournal && path.Dir(l.name) != "." {
					_ = d.Remove(path.Dir(l.name)) // fails while it holds a journal
				}
			}
		})
		b.forgetLeftovers()
	}
	return removed
}

// report warns of the partial files that were removed. No sender may learn their names.
func (b *Budget) report(removed []leftover, where string) {
	files := slices.DeleteFunc(slices.Clone(removed), func(l leftover) bool { return l.kind != partialFile })
	if len(files) == 0 {
		return
	}
	what := fmt.Sprintf("the partial file %q", filepath.Join(files[0].dir, filepath.FromSlash(files[0].name)))
	if len(files) > 1 {
		what += fmt.Sprintf(" and %d more", len(files)-1)
	}
	b.warn(fmt.Errorf("to make room %s, removed %s (%s), which no transfer was using; such a file starts from the beginning if it is sent again",
		where, what, units.Bytes(allocatedBy(files))))
}
