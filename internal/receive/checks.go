package receive

import (
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Each comparison with bytes that are here costs the Sink memory, and tells the sender
// something about a file. So a sender gets one for each byte, in pieces that it cannot
// cut as it likes.

// admitComparison refuses a block that compares or replaces bytes a second time, or whose
// bounds no sender would choose. Blocks hold so many bytes.
func (in *intake) admitComparison(b block.Block, capacity int64) error {
	for _, e := range append(in.present.Within(b.Extent), in.held.Within(b.Extent)...) {
		if b.Kind != block.Data && in.compared.Add(e) < e.Len() || b.Kind != block.Check && in.decided.Add(e) < e.Len() {
			return fault.Protocol.Errorf("the sender has the same bytes checked or replaced twice")
		}
		if b.Kind != block.Data && (!in.isBound(e.Start, b.Kind, capacity) || !in.isBound(e.End, b.Kind, capacity)) {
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
func (in *intake) isBound(at int64, kind block.Kind, capacity int64) bool {
	for _, set := range []extent.Set{in.present, in.held} {
		if rest := set.From(at - 1); len(rest) > 0 && rest[0].Start <= at {
			if r := rest[0]; at == r.Start || at == r.End || kind == block.Hole && (at-r.Start)%block.MaxHole == 0 {
				return true
			}
		}
	}
	for piece := range in.manifest.Pieces(extent.Extent{Start: at, End: at + 1}) {
		if piece.Offset%sparse.Sector == 0 {
			return true
		}
	}
	return at%capacity == 0
}
