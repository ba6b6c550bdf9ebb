package send

import (
	"context"
	"errors"

	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// mark marks the files that will be removed, just before the End block.
func (d *delivery) mark(r *removal.Remover) {
	for i := range d.scanned.Manifest().Len() {
		receipt, stored := d.receipt(i)
		if !stored || receipt.Keep != nil {
			continue
		}
		if err := r.Mark(receipt.Place); err == nil {
			d.marked.Add(extent.Extent{Start: int64(i), End: int64(i) + 1})
		} else {
			d.sender.mu.Do(func() { d.unmarked[i] = err })
		}
	}
}

// unmark follows the session, whose work had ctx. Only the files that it has delivered keep their marks.
func (d *delivery) unmark(ctx context.Context, r *removal.Remover) {
	delivered := errors.Is(context.Cause(ctx), session.ErrDelivered)
	for _, entries := range d.marked {
		for i := int(entries.Start); i < int(entries.End); i++ {
			if _, stored := d.receipt(i); !stored || !delivered {
				r.Unmark(d.files.Version(i).Place)
			}
		}
	}
}
