package simulation

import (
	"slices"
	"testing"

	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// holdOldVersion gives the disk an old file, which is the source with some runs removed and spoilt.
func (d *disk) holdOldVersion() {
	w := d.w
	d.old = slices.Clone(w.source)
	for range 1 + w.IntN(12) {
		at := w.IntN(len(d.old))
		d.old = slices.Replace(d.old, at, min(len(d.old), at+w.IntN(300)), unwritten)
	}
}

func (d *disk) Leads() delta.Leads {
	if d.old == nil {
		return delta.Leads{}
	}
	return delta.Leads{Targets: []delta.Target{{Extent: extent.Extent{End: int64(len(d.file))}, Own: true}}, Bases: []delta.Basis{{Size: int64(len(d.old))}}}
}

func (d *disk) ReadBasis(_ int, p []byte, offset int64) error {
	if copy(p, d.old[offset:]) < len(p) {
		return delta.ErrUnreadable
	}
	return nil
}

func (d *disk) BasisData(_ int, within extent.Extent) extent.Extent { return within }

func TestASearchOutlastsFailingLanes(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 4 {
		inWorld(t, seed, 12, func(w *world) {
			w.setSource(150_000 + w.IntN(50_000))
			w.mishap, w.unknownFeatures = 0.6*w.Float64(), 0
			w.disk.holdOldVersion()
			sender := newAudit(w)
			paths := w.newPaths(sender, 1+w.IntN(4))
			survivor := w.IntN(len(paths))
			w.locked(func() {
				for _, p := range paths {
					p.planFailures(p.index == survivor)
				}
			})
			if received := w.transfer(sender, paths); received.ResumedBytes < received.Total*3/4 {
				w.failf("only %d bytes of %d were found", received.ResumedBytes, received.Total)
			}
		})
	}
}
