package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/files/watchdog"
)

var errNoCustody = errors.New("nothing is removed, because the receiver does not promise that it has stored the files; " +
	"upgrade its udm, and let it write to a folder and not to a pipe")

var errNoKeepBoth = errors.New("the receiver is udm 0.2, which has no --keep-both; upgrade it; even if its messages suggest so, " +
	"do not give it --overwrite, which replaces the only copy of a file whose name is used again")

// An Outbox takes the receipts of one of its transfers, and removes the files by itself.
type Outbox struct {
	// Growing is given to the transfer, as tree.Options.Growing.
	Growing map[string]tree.Growing
	// Revises says that the receiver has had earlier versions of all the files.
	Revises bool

	Receipts []Receipt
	// Advances take the place of receipts for the growing files that are not Finished.
	Advances []Advance
}

// An Advance says how much the receiver has of a growing file.
type Advance struct {
	removal.Place
	tree.Position
	// Lost says that the receiver could not append, so the file must be offered from its start.
	Lost bool
	// Whole says that the file was offered from its start.
	Whole bool
}

// ErrNoAppend is matched by the error of a transfer whose receiver cannot take growing files.
var ErrNoAppend = errors.New("the receiver's udm is too old for --append, so the growing files wait; upgrade it, or leave out --append")

// A Receipt is a version of a file or symlink that the receiver has stored.
type Receipt struct {
	removal.File
	// Keep, if set, says why the file must not be removed although it is stored.
	Keep error
	// Final says that sending the file to this receiver again would not change Keep.
	Final bool
}

// Remove has r delete the files whose receipts allow it, and adds the others to r's Result as kept.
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

// Conclude is called after a session has delivered its files. It gives an outbox the receipts, or
// else removes the files if that was asked for. warn is told the reason for each file that stays,
// and the error sums those up.
func (s *Source) Conclude(ctx context.Context, warn func(error)) error {
	d := s.delivery.Load()
	if d == nil {
		return nil
	}
	if outbox := s.options.Outbox; outbox != nil {
		outbox.Receipts, outbox.Advances = slices.Collect(d.receipts), d.advances()
		return nil
	}
	result, err := watchdog.Get(ctx, s.options.Timeout, func(_ context.Context, w *watchdog.Watchdog) (removal.Result, error) {
		r := removal.New(w, *s.files.Removal)
		defer r.Close()
		Remove(r, d.receipts)
		r.RemoveEmpty(d.scanned.DeletedFrom()...)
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
