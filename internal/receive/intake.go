package receive

import (
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// An intake holds the sender to the plan. Its methods are told which bytes are covered.
type intake struct {
	// These never change, so workers read them without the lock.
	manifest      *manifest.Manifest
	sink          Sink
	present, held extent.Set
	planned       int // the number of ranges in the plan

	size int64 // -1 until the End block
	last int64 // the End block's number
	// Of the bytes that are here, those that the sender has had compared, and those that
	// have matched or been replaced.
	compared, decided extent.Set
}

func (in *intake) complete(covered extent.Set) bool {
	return in.size >= 0 && covered.Covers(extent.Extent{End: in.size})
}

// checkEnd refuses to wait for bytes when no block is left to bring them.
func (in *intake) checkEnd(oldest int64, covered extent.Set) error {
	if in.size >= 0 && oldest > in.last && !in.complete(covered) {
		return fault.Protocol.Errorf("the sender ended with %d bytes missing", in.size-covered.Len())
	}
	return nil
}

// admit refuses a block that breaks the plan, and takes the size from the End block.
func (in *intake) admit(number int64, b block.Block, covered extent.Set, leftOut int) error {
	size := in.manifest.Size()
	if size < 0 {
		size = in.size
	}
	switch {
	case b.Kind != block.Data && b.Kind != block.Check && b.Kind != block.End && b.Kind != block.Hole:
		return unknownKind(b.Kind)
	case !in.manifest.Contains(b.Extent) && b.Kind != block.End, size >= 0 && b.Extent.End > size:
		return fault.Protocol.Errorf("the sender sent data beyond the end")
	case b.Kind == block.Hole && in.manifest.Size() < 0:
		return fault.Protocol.Errorf("the sender sent a hole in a stream")
	case max(len(covered), len(in.compared)) > in.planned+leftOut+2*framing.MaxSpan:
		return fault.Protocol.Errorf("the sender scatters its data too widely")
	case b.Kind == block.Data && in.present.Gaps(b.Extent).Len() != b.Extent.Len():
		return fault.Protocol.Errorf("the sender sent data for a file that may not be replaced")
	case b.Kind == block.Check && !in.had(b.Extent):
		return fault.Protocol.Errorf("the sender asked to check bytes that are not here")
	case b.Kind != block.End:
		return nil
	case size >= 0 && b.Extent.End != size, len(covered) > 0 && covered[len(covered)-1].End > b.Extent.End:
		return fault.Protocol.Errorf("the sender ended at %d bytes, which is not the size", b.Extent.End)
	}
	in.size, in.last = b.Extent.End, number
	return nil
}

// had reports whether the plan says that e may be here already.
func (in *intake) had(e extent.Extent) bool { return in.present.Covers(e) || in.held.Covers(e) }

func unknownKind(kind block.Kind) error {
	return fault.Protocol.Errorf("the sender sent a block of the unknown kind %d", kind)
}
