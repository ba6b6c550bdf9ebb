package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errNoCustody = errors.New("nothing is removed, because the receiver does not promise that it has stored the files; " +
	"upgrade its udm, and let it write to a folder and not to a pipe")

var errNoKeepBoth = errors.New("the receiver is udm 0.2, which has no --keep-both; upgrade it, and whatever it advises, " +
	"do not give it --overwrite, which replaces the only copy of a file whose name is used again")

// An Outbox takes the receipts of one of its transfers, and removes the files by itself.
type Outbox struct{ Receipts []Receipt }

// A Receipt is a version of a file or symlink that the receiver has stored.
type Receipt struct {
	removal.File
	// Keep, if set, says why it must not be removed for all that.
	Keep error
	// Final says that offering it to this receiver again would not change that.
	Final bool
}

// A delivery is one session's sending of files, as far as it matters for removing them.
type delivery struct {
	scanned *tree.Source
	files   *tree.Reader
	sender  *Sender
	// shared says, for each entry, that it may lie in the receiver's own folder.
	shared []bool
	// marked has the entries that have got a mark, and belongs to the session's work. unmarked
	// says why others have none, under the sender's lock.
	marked   extent.Set
	unmarked map[int]error
}

// findShared is for mounts that renumber their files, which a receiver therefore cannot
// know for its own. It looks for that receiver's journal, so the transfer must be under
// way. missing is what the receiver lacks of the stream.
func (d *delivery) findShared(missing extent.Set) {
	m, journals := d.scanned.Manifest(), make(map[string]naming.Journals)
	for first, end := 0, 1; first < m.Len(); first, end = end, end+1 {
		for end < m.Len() && m.Parent(end) >= 0 {
			end++
		}
		shared := len(missing.Within(extent.Extent{Start: m.Extent(first).Start, End: m.Extent(end - 1).End})) == 0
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

// receipt returns that of an entry, if the session has delivered it or is about to.
func (d *delivery) receipt(i int) (r Receipt, stored bool) {
	var custody bool
	m := d.scanned.Manifest()
	d.sender.mu.Do(func() {
		stored, custody, r.Keep = m.Kind(i) != manifest.Dir && !d.sender.tracker.IsOmitted(i), d.sender.custody, d.unmarked[i]
	})
	if !stored {
		return r, false
	}
	switch r.File = d.files.Version(i); {
	case !d.sender.removes:
		r.Final = true
	case !custody:
		r.Keep, r.Final = errNoCustody, true
	case d.shared[i]:
		r.Keep, r.Final = fault.Refused.Errorf("%q is kept, because it seems to be the receiver's own copy; receive into another folder", m.Path(i)), true
	}
	return r, true
}

// receipts yields those of a session that has delivered its files.
func (d *delivery) receipts(yield func(Receipt) bool) {
	for i := range d.scanned.Manifest().Len() {
		if r, stored := d.receipt(i); stored && !yield(r) {
			return
		}
	}
}

// Remove has r delete the files that may be, and adds the others to its Result.
func Remove(r *removal.Remover, receipts iter.Seq[Receipt]) {
	r.Remove(func(yield func(removal.File) bool) {
		for receipt := range receipts {
			if receipt.Keep != nil {
				r.Result.Kept = append(r.Result.Kept, removal.Kept{Place: receipt.Place, Err: receipt.Keep})
			} else if !yield(receipt.File) {
				return
			}
		}
	})
}

// Conclude follows a session that has delivered its files. It gives an outbox the receipts,
// or else removes the files if that is asked for. warn is told why each one stays, and the
// error sums that up.
func (s *Source) Conclude(ctx context.Context, warn func(error)) error {
	d := s.delivery.Load()
	if d == nil {
		return nil
	}
	if outbox := s.options.Outbox; outbox != nil {
		outbox.Receipts = slices.Collect(d.receipts)
		return nil
	}
	result, err := watchdog.Get(ctx, s.options.Timeout, func(_ context.Context, w *watchdog.Watchdog) (removal.Result, error) {
		r := removal.New(w, *s.files.Removal)
		defer r.Close()
		Remove(r, d.receipts)
		r.RemoveEmpty(d.scanned.Tidied()...)
		return r.Result, nil
	})
	if held := result.Held; len(held) > 0 {
		warn(fmt.Errorf("%d delivered files, such as %q, stay under hidden names, because %s; "+
			"a run with --remove-sent in an hour deletes those that have not changed", len(held), held[0].Local(), held[0].Why()))
	}
	for _, kept := range result.Kept {
		if errors.Is(kept.Err, errNoCustody) {
			return errNoCustody
		}
		warn(kept.Err)
	}
	return cmp.Or(err, result.Err())
}
