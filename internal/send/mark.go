package send

import (
	"cmp"
	"context"
	"errors"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
)

var errUnmarked = errors.New("a file is kept, because the receiver's answer came too late; send it again")

// mark marks the files whose names are taken at the receiver, just before the End block.
func (d *delivery) mark(r *removal.Remover) {
	m := d.scanned.Manifest()
	for _, entries := range d.taken.Within(extent.Extent{End: int64(m.Len())}) {
		for i := int(entries.Start); i < int(entries.End); i++ {
			if m.Kind(i) != manifest.Dir {
				file, err := r.Mark(d.files.Version(i))
				d.sender.mu.Do(func() { d.marked[i] = Receipt{File: file, Keep: err} })
			}
		}
	}
}

// unmark follows the session, whose work had ctx. Only the files that will be removed keep their marks.
func (d *delivery) unmark(ctx context.Context, r *removal.Remover) {
	var files []removal.File
	d.sender.mu.Do(func() {
		delivered := errors.Is(context.Cause(ctx), session.ErrDelivered) && d.sender.custody
		for i, receipt := range d.marked {
			if !delivered || d.sender.ledger.IsOmitted(i) || d.shared[i] {
				receipt.Keep, files = cmp.Or(receipt.Keep, errUnmarked), append(files, receipt.File)
				d.marked[i] = receipt
			}
		}
	})
	for _, file := range files {
		r.Unmark(file)
	}
}
