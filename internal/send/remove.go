package send

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errNoCustody = errors.New("nothing is removed, because the receiver does not promise that it has stored the files; " +
	"upgrade its udm, and let it write to a folder and not to a pipe")

// A delivery is one session's sending of files, as far as it matters for removing them.
type delivery struct {
	scanned *tree.Source
	sender  *Sender
	// shared says, for each entry, that it may lie in the receiver's own folder.
	shared []bool
}

// findShared is for mounts that renumber their files, which a receiver therefore cannot
// know for its own. It looks for that receiver's journal, so the transfer must be under
// way. missing is what the receiver lacks of the stream.
func (d *delivery) findShared(missing extent.Set) {
	m, journals := d.scanned.Manifest(), make(map[string]store.Journals)
	for first, end := 0, 1; first < m.Len(); first, end = end, end+1 {
		for end < m.Len() && m.Parent(end) >= 0 {
			end++
		}
		shared := len(missing.Within(extent.Extent{Start: m.Extent(first).Start, End: m.Extent(end - 1).End})) == 0
		if shared {
			folder, name := d.scanned.Place(first)
			if _, listed := journals[folder]; !listed {
				journals[folder] = store.JournalsIn(folder)
			}
			shared = journals[folder].MayList(name)
		}
		for range end - first {
			d.shared = append(d.shared, shared)
		}
	}
}

// RemoveSent deletes the files that the last session has delivered, which it must have done.
// warn is told why each is kept, and the error sums that up.
func (s *Source) RemoveSent(warn func(error)) error {
	d := s.delivery.Load()
	var custody bool
	d.sender.mu.Do(func() { custody = d.sender.custody })
	if !custody {
		return errNoCustody
	}
	var first error
	count, m := 0, d.scanned.Manifest()
	keep := func(why error) {
		first, count = cmp.Or(first, why), count+1
		warn(why)
	}
	removable := func(i int) (stored bool) {
		d.sender.mu.Do(func() { stored = !d.sender.ledger.IsOmitted(i) })
		if stored && d.shared[i] {
			keep(fault.Refused.Errorf("%q is kept, because it seems to be the receiver's own copy; receive into another folder", m.Path(i)))
		}
		return stored && !d.shared[i]
	}
	for why := range d.scanned.Remove(removable) {
		keep(why)
	}
	if count > 1 {
		return fmt.Errorf("%d files arrived but are not removed; the first: %w", count, first)
	}
	return first
}
