package mirror

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// commit waits for the end of the vote, and gives the files their names. Their times and
// modes are those of a mirror that has vouched for all of them.
func (d *download) commit(ctx context.Context) error {
	var files *manifest.Manifest
	f, wholeSince := d.fetch, time.Now()
	err := f.state.Await(ctx, func() bool {
		now, m := time.Now(), f.supporterLocked(d.digests)
		if !d.overturned && m != nil && f.settledLocked(now, d.digests) && f.heardAllLocked(now, wholeSince, d.digests) {
			files, d.final, f.state.Tracker.Stage = m.manifest, true, session.Committing
			f.election.Fix(d.digests)
		}
		return d.overturned || d.final
	})
	if files == nil {
		return cmp.Or(err, errOverturned)
	}
	d.output.Restamp(files)
	return d.output.Commit(ctx, files.Size())
}

// confirmFailure holds back a refusal until the vote is settled. The refusal may be about a
// version that then loses, and in that case the result is errOverturned.
func (d *download) confirmFailure(ctx context.Context, failure error) error {
	if !errors.Is(failure, fault.Refused) && !errors.Is(failure, fault.Usage) {
		return failure
	}
	_ = d.fetch.state.Await(ctx, func() bool { // The failure says more than an interruption.
		if d.overturned {
			failure = errOverturned
		}
		return d.overturned || d.final || d.fetch.settledLocked(time.Now(), d.digests)
	})
	return failure
}

// stillWanted reports whether the chosen version has any of these top-level names.
func (f *fetch) stillWanted(roots []string) bool {
	f.state.Lock()
	defer f.state.Unlock()
	m := f.supporterLocked(1)
	return m == nil || slices.ContainsFunc(roots, func(root string) bool {
		_, has := m.manifest.Child(-1, root)
		return has
	})
}
