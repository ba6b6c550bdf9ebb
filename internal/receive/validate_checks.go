package receive

import (
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Each comparison with bytes that are here costs the Sink memory, and tells the sender
// something about a file. So a sender may have each byte compared only once, and cannot
// choose where the compared pieces begin and end.

// admitComparison refuses a block that compares or replaces bytes a second time, or whose
// bounds no sender would choose.
func (v *validator) admitComparison(b block.Block) error {
	for _, e := range append(v.present.Within(b.Extent), v.held.Within(b.Extent)...) {
		if b.Kind != block.Data && v.compared.Add(e) < e.Len() || b.Kind != block.Check && v.decided.Add(e) < e.Len() {
			return fault.Protocol.Errorf("the sender has the same bytes checked or replaced twice")
		}
		if b.Kind != block.Data && (!v.isBound(e.Start, b.Kind) || !v.isBound(e.End, b.Kind)) {
			return fault.Protocol.Errorf("the sender's check of bytes %d to %d is not aligned to a block", e.Start, e.End)
		}
	}
	if b.Kind == block.Check && b.Extent.Len() == 0 {
		return fault.Protocol.Errorf("the sender's check is empty")
	}
	return nil
}

// isBound reports whether a Check or a Hole may begin or end at an offset: at the edge of
// a block, of a range of the plan, of a file or of a hole in a file.
func (v *validator) isBound(at int64, kind block.Kind) bool {
	for _, set := range []extent.Set{v.present, v.held} {
		if rest := set.From(at - 1); len(rest) > 0 && rest[0].Start <= at {
			if r := rest[0]; at == r.Start || at == r.End || kind == block.Hole && (at-r.Start)%block.MaxHole == 0 {
				return true
			}
		}
	}
	for piece := range v.manifest.Pieces(extent.Extent{Start: at, End: at + 1}) {
		if piece.Offset%sparse.Sector == 0 {
			return true
		}
	}
	return at%v.capacity == 0
}
