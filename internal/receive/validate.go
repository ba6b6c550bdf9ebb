package receive

import (
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A validator holds the sender to the plan. The argument covered of its methods is the bytes
// that are stored, have matched, or are not needed.
type validator struct {
	// These never change, so workers read them without the lock.
	manifest      *manifest.Manifest
	present, held extent.Set
	capacity      int64 // the bytes in a full block
	holes         bool  // the sender may send blocks of the kind Hole
	inline        bool  // the manifest has the contents, so only End may follow it

	sought  extent.Set // in the first round; it is set before the plan is sent, and then stays
	planned int        // the number of ranges that the receiver has named itself
	size    int64      // -1 until the End block
	last    int64      // the End block's number
	// Of the bytes that are here, those that the sender has had compared, and those that
	// have matched or been replaced.
	compared, decided extent.Set
}

func (v *validator) complete(covered extent.Set) bool {
	return v.size >= 0 && covered.Covers(extent.Extent{End: v.size})
}

// checkEnd fails if bytes are missing although every block up to the End block is finished.
// oldest is the number of the first unfinished block.
func (v *validator) checkEnd(oldest int64, covered extent.Set) error {
	if v.size >= 0 && oldest > v.last && !v.complete(covered) {
		return fault.Protocol.Errorf("the sender ended with %d bytes missing", v.size-covered.Len())
	}
	return nil
}

// admit refuses a block that breaks the plan, and takes the size from the End block.
func (v *validator) admit(number int64, b block.Block, covered extent.Set, leftOut int) error {
	size := v.manifest.Size()
	if size < 0 {
		size = v.size
	}
	switch {
	case b.Kind != block.Data && b.Kind != block.Check && b.Kind != block.End && (b.Kind != block.Hole || !v.holes):
		return fault.Protocol.Errorf("the sender sent a block of the unknown kind %d", b.Kind)
	case v.inline && b.Kind != block.End:
		return fault.Protocol.Errorf("the sender sent data or a check, although its list of files had the contents")
	case !v.manifest.Contains(b.Extent) && b.Kind != block.End, size >= 0 && b.Extent.End > size:
		return fault.Protocol.Errorf("the sender sent data beyond the end")
	case b.Kind == block.Hole && v.manifest.Size() < 0:
		return fault.Protocol.Errorf("the sender sent a hole in a stream")
	case max(len(covered), len(v.compared)) > v.planned+leftOut+2*framing.MaxSpan:
		return fault.Protocol.Errorf("the sender scatters its data too widely")
	case b.Kind == block.Data && v.present.Gaps(b.Extent).Len() != b.Extent.Len():
		return fault.Protocol.Errorf("the sender sent data for a file that may not be replaced")
	case b.Kind == block.Check && !v.had(b.Extent):
		return fault.Protocol.Errorf("the sender asked to check bytes that are not here")
	case b.Kind != block.End:
		return nil
	case size >= 0 && b.Extent.End != size, len(covered) > 0 && covered[len(covered)-1].End > b.Extent.End:
		return fault.Protocol.Errorf("the sender ended at %d bytes, which is not the size", b.Extent.End)
	}
	v.size, v.last = b.Extent.End, number
	return nil
}

// had reports whether the plan says that e may be here already.
func (v *validator) had(e extent.Extent) bool { return v.present.Covers(e) || v.held.Covers(e) }
