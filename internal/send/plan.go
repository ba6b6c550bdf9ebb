package send

import (
	"cmp"
	"slices"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// maxChecks bounds the checks under way, so that data never queues behind
// more than a moment's hashing at the receiver.
const maxChecks = 256

// A plan collects the parts of the receiver's answer to the manifest.
type plan struct {
	parts   []*framing.Plan
	arrived int
}

func (p *plan) add(part *framing.Plan) error {
	if p.parts == nil {
		p.parts = make([]*framing.Plan, part.Parts)
	}
	if part.Parts != len(p.parts) {
		return fault.Protocol.Errorf("the parts of the plan disagree about their number")
	}
	if p.parts[part.Part] == nil {
		p.parts[part.Part] = part
		p.arrived++
	}
	return nil
}

func (p *plan) complete() bool { return p.arrived > 0 && p.arrived == len(p.parts) }

// A workList is what is left to read of a tree.
type workList struct {
	present, held, missing extent.Set
	// checks has the extent of each check that is under way, by the number of
	// the block that would replace it.
	checks map[int64]extent.Extent
	// presentFirst holds data back until the present bytes are checked, because a
	// mismatch there refuses the transfer.
	presentFirst bool
}

func (p *plan) workList(size int64) (workList, error) {
	var present, held []framing.Range
	for _, part := range p.parts {
		present, held = append(present, part.Present...), append(held, part.Held...)
	}
	w := workList{present: setOf(present), held: setOf(held), checks: make(map[int64]extent.Extent)}
	all := slices.Concat(present, held)
	both := setOf(all)
	for i, r := range all {
		if r.End > size || i > 0 && r.Start < all[i-1].End {
			return workList{}, fault.Protocol.Errorf("the receiver claims bytes twice, or beyond the end")
		}
	}
	w.missing = both.Gaps(extent.Extent{End: max(0, size)})
	w.presentFirst = len(w.present) > 0
	return w, nil
}

// setOf sorts ranges first: adding them in the receiver's order could take
// quadratic time.
func setOf(ranges []framing.Range) (set extent.Set) {
	slices.SortFunc(ranges, func(a, b framing.Range) int { return cmp.Compare(a.Start, b.Start) })
	for _, r := range ranges {
		set.Add(extent.Extent(r))
	}
	return set
}

func (w *workList) empty() bool { return len(w.present)+len(w.held)+len(w.missing) == 0 }

// cut removes and returns the start of a set, up to the next multiple of size,
// so that blocks stay aligned in a file whatever is missing of it.
func cut(set *extent.Set, size int64, shorten func(extent.Extent) extent.Extent) extent.Extent {
	first := &(*set)[0]
	e := extent.Extent{Start: first.Start, End: min(first.End, (first.Start/size+1)*size)}
	if shorten != nil {
		e = shorten(e)
	}
	if first.Start = e.End; first.Len() == 0 {
		*set = (*set)[1:]
	}
	return e
}

// checkable shortens an extent until the hashes of its pieces fit in a block.
func checkable(m *manifest.Manifest, g block.Geometry) func(extent.Extent) extent.Extent {
	return func(e extent.Extent) extent.Extent {
		room := g.Capacity() / block.HashSize
		for piece := range m.Pieces(e) {
			if room--; room == 0 {
				return extent.Extent{Start: e.Start, End: piece.End}
			}
		}
		return e
	}
}
