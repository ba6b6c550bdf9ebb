package send

import (
	"context"
	"iter"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A delivery tracks the files that one session sends, so that they can be removed afterwards.
type delivery struct {
	scanned *tree.Source
	files   *tree.Reader
	sender  *Sender
	// shared says, for each entry, that it may lie in the receiver's own folder. It is nil until
	// the plan has come.
	shared []bool
	// marked has the entries that were given a mark, and belongs to the session's work. markErrors
	// says why marking others failed, and is guarded by the Sender's lock.
	marked     extent.Set
	markErrors map[int]error
}

// findShared fills in shared. Through a mount that renumbers files, a receiver cannot tell that the
// files sent to it are its own. So where the receiver lacks nothing of a top-level entry, the
// sender looks for that receiver's journal beside the entry. The journal exists only while the
// transfer is under way. missing is the bytes that the receiver lacks.
func (d *delivery) findShared(missing extent.Set) {
	m, journals := d.scanned.Manifest(), make(map[string]naming.Journals)
	for first, end := range topLevel(m) {
		shared := len(missing.Within(bytesOf(m, first, end))) == 0
		if shared {
			folder, name := d.scanned.RealPlace(first)
			if _, listed := journals[folder]; !listed {
				journals[folder] = naming.JournalsIn(folder)
			}
			shared = journals[folder].MayList(name)
		}
		for range end - first {
			d.shared = append(d.shared, shared)
		}
	}
}

// topLevel yields each top-level entry, with the first entry after all that it contains.
func topLevel(m *manifest.Manifest) iter.Seq2[int, int] {
	return func(yield func(first, end int) bool) {
		for first, end := 0, 1; first < m.Len(); first, end = end, end+1 {
			for end < m.Len() && m.Parent(end) >= 0 {
				end++
			}
			if !yield(first, end) {
				return
			}
		}
	}
}

// bytesOf returns the part of the stream that belongs to the entries from first up to end.
func bytesOf(m *manifest.Manifest, first, end int) extent.Extent {
	return extent.Extent{Start: m.Extent(first).Start, End: m.Extent(end - 1).End}
}

// stored reports whether an entry is a whole file or a symlink that neither end has left out.
func (d *delivery) stored(i int) (stored bool) {
	d.sender.mu.Do(func() { stored = !d.sender.tracker.IsOmitted(i) })
	_, mayGrow := d.scanned.End(i)
	return stored && !mayGrow && d.scanned.Manifest().Kind(i) != manifest.Dir
}

// advances returns what has become of the growing files, once the session has delivered its files.
func (d *delivery) advances() (all []Advance) {
	d.sender.mu.Lock()
	defer d.sender.mu.Unlock()
	for i := range d.scanned.Manifest().Len() {
		lost := d.sender.lostCopies.Has(int64(i))
		if end, mayGrow := d.scanned.End(i); mayGrow && (lost || !d.sender.tracker.IsOmitted(i)) {
			g, _ := d.scanned.Manifest().Growth(i)
			all = append(all, Advance{Place: d.files.Version(i).Place, Position: end, Lost: lost, Whole: g.Offset == 0})
		}
	}
	return all
}

// whyKeep returns the fields Keep and Final of a stored entry's Receipt.
func (d *delivery) whyKeep(i int) (final bool, keep error) {
	d.sender.mu.Lock()
	defer d.sender.mu.Unlock()
	switch {
	case !d.sender.removeSent:
		return true, nil
	case !d.sender.custody:
		return true, errNoCustody
	case d.shared != nil && d.shared[i]:
		return true, fault.Refused.Errorf("%q is kept, because it seems to be the receiver's own copy; receive into another folder", d.scanned.Manifest().Path(i))
	}
	return false, d.markErrors[i]
}

// mark puts a mark beside each file that will be removed. It is called just before the End block,
// and also before a manifest that has the contents. The second call takes back the marks of the
// files that have meanwhile turned out to stay.
func (d *delivery) mark(r *removal.Remover) {
	var marked extent.Set
	for i := range d.scanned.Manifest().Len() {
		if _, keep := d.whyKeep(i); keep != nil || !d.stored(i) {
			if d.marked.Has(int64(i)) {
				r.Unmark(d.files.Version(i).Place)
			}
		} else if err := r.Mark(d.files.Version(i).Place); err == nil {
			marked.Add(extent.Extent{Start: int64(i), End: int64(i) + 1})
		} else {
			d.sender.mu.Do(func() { d.markErrors[i] = err })
		}
	}
	d.marked = marked
}

// unmark removes the marks of the files that were not delivered. It is called when the
// session's work, which ran under ctx, has ended.
func (d *delivery) unmark(ctx context.Context, r *removal.Remover) {
	for _, entries := range d.marked {
		for i := int(entries.Start); i < int(entries.End); i++ {
			if !delivered(ctx) || !d.stored(i) {
				r.Unmark(d.files.Version(i).Place)
			}
		}
	}
}

// receipts yields a Receipt for each stored entry, once the session has delivered its files.
// They are built one at a time, so that a large tree needs no list of them.
func (d *delivery) receipts(yield func(Receipt) bool) {
	for i := range d.scanned.Manifest().Len() {
		if !d.stored(i) {
			continue
		}
		r := Receipt{File: d.files.Version(i)}
		if r.Final, r.Keep = d.whyKeep(i); !yield(r) {
			return
		}
	}
}
