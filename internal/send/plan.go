package send

import (
	"cmp"
	"slices"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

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

// workList divides size bytes into those that the plan calls present, held and missing. It also
// returns the spared bytes, which need neither sending nor checking.
func (p *plan) workList(size int64) (w workList, spared extent.Set, err error) {
	var present, held []extent.Extent
	for _, part := range p.parts {
		present, held, spared = appendRanges(present, part.Present), appendRanges(held, part.Held), appendRanges(spared, part.Spared)
	}
	all := slices.Concat(present, held, spared)
	slices.SortFunc(all, func(a, b extent.Extent) int { return cmp.Compare(a.Start, b.Start) })
	for i, e := range all {
		if e.End > size || i > 0 && e.Start < all[i-1].End {
			return w, nil, fault.Protocol.Errorf("the receiver claims bytes twice, or beyond the end")
		}
	}
	return workList{
		present: extent.Union(present), held: extent.Union(held), missing: extent.Union(all).Gaps(extent.Extent{End: max(0, size)}),
		checks: make(map[int64]extent.Extent), presentFirst: len(present) > 0,
	}, extent.Union(spared), nil
}

// resumed returns the bytes that the receiver had already, given that it has stored the contents
// in the manifest.
func (p *plan) resumed() extent.Set {
	var all []extent.Extent
	for _, part := range p.parts {
		all = appendRanges(appendRanges(all, part.Present), part.Matched)
	}
	return extent.Union(all)
}

func appendRanges(extents []extent.Extent, ranges []framing.Range) []extent.Extent {
	for _, r := range ranges {
		extents = append(extents, extent.Extent(r))
	}
	return extents
}
