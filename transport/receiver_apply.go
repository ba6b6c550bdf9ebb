package transport

import (
	"context"
	"slices"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// An intake is what the receiver has made of the blocks so far.
type intake struct {
	encoded      []byte           // the start of the manifest, while it arrives
	encodedAhead map[int64][]byte // later parts, by offset
	encodedParts extent.Set
	manifestSize int64 // -1 until its last block

	// Set together, once.
	manifest      *manifest.Manifest
	sink          sink
	present, held extent.Set

	covered extent.Set // bytes written, or found to match
	size    int64      // -1 until the End block
	last    int64      // the End block's number
}

func (in *intake) complete() bool {
	return in.size >= 0 && in.covered.Covers(extent.Extent{End: in.size})
}

// checkEnd refuses to wait for bytes when no block is left to bring them.
func (in *intake) checkEnd(oldest int64) error {
	if in.size >= 0 && oldest > in.last && !in.complete() {
		return fault.Protocol.Errorf("the sender ended with %d bytes missing", in.size-in.covered.Len())
	}
	return nil
}

// apply acts on a verified block.
func (w *worker) apply(ctx context.Context, number int64, b block.Block) (err error) {
	if b.Kind == block.Manifest || b.Kind == block.LastManifest {
		return w.addManifest(ctx, b)
	}
	if w.locked(func() { err = w.admit(number, b) }); err != nil {
		return err
	}
	switch {
	case b.Kind == block.End:
		return nil
	case b.Kind == block.Check:
		return w.check(number, b)
	case b.Zero:
		err = w.intake.sink.ZeroAt(b.Extent)
	default:
		err = w.intake.sink.WriteAt(b.Content, b.Extent.Start)
	}
	if err == nil {
		w.locked(func() { w.status.Bytes += w.intake.covered.Add(b.Extent) })
	}
	return err
}

// admit refuses a block that makes no sense at this point. The lock is held.
func (r *receiver) admit(number int64, b block.Block) error {
	in := &r.intake
	if in.sink == nil {
		return fault.Protocol.Errorf("the sender sent data before its manifest was answered")
	}
	r.plan = nil
	size := in.manifest.Size()
	if size < 0 {
		size = in.size
	}
	switch {
	case b.Kind != block.Data && b.Kind != block.Check && b.Kind != block.End:
		return fault.Protocol.Errorf("the sender sent a block of the unknown kind %d", b.Kind)
	case !in.manifest.Contains(b.Extent) && b.Kind != block.End, size >= 0 && b.Extent.End > size:
		return fault.Protocol.Errorf("the sender sent data beyond the end")
	case len(in.covered) > len(in.present)+len(in.held)+2*framing.MaxSpan:
		return fault.Protocol.Errorf("the sender scatters its data too widely")
	case b.Kind == block.Data && in.present.Gaps(b.Extent).Len() != b.Extent.Len():
		return fault.Protocol.Errorf("the sender sent data for a file that may not be replaced")
	case b.Kind == block.Check && !in.present.Covers(b.Extent) && !in.held.Covers(b.Extent):
		return fault.Protocol.Errorf("the sender asked to check bytes that are not here")
	case b.Kind != block.End:
		return nil
	case size >= 0 && b.Extent.End != size, len(in.covered) > 0 && in.covered[len(in.covered)-1].End > b.Extent.End:
		return fault.Protocol.Errorf("the sender ended at %d bytes, which is not the size", b.Extent.End)
	}
	in.size, in.last, r.status.Total = b.Extent.End, number, b.Extent.End
	return nil
}

// check compares bytes that are here with the sender's hashes. If all match, it
// finishes the next block too, whose number was kept for their replacement.
func (w *worker) check(number int64, b block.Block) (err error) {
	in := &w.intake
	w.scratch = slices.Grow(w.scratch[:0], int(b.Extent.Len()))[:b.Extent.Len()]
	if err := in.sink.ReadAt(w.scratch, b.Extent.Start); err != nil {
		return err
	}
	hashes, match := b.Content, true
	for piece := range in.manifest.Pieces(b.Extent) {
		if len(hashes) < block.HashSize {
			return fault.Protocol.Errorf("the sender sent a check with too few hashes")
		}
		if block.Hash(w.scratch[piece.Start-b.Extent.Start:][:piece.Len()]) != [block.HashSize]byte(hashes) {
			if err := in.sink.Mismatch(piece); err != nil {
				return err
			}
			match = false
		}
		hashes = hashes[block.HashSize:]
	}
	if match {
		w.locked(func() { err = w.matched(number, b.Extent) })
	}
	return err
}

func (r *receiver) matched(number int64, e extent.Extent) error {
	if r.assembler.Has(number + 1) {
		return fault.Protocol.Errorf("the sender used the block number that follows a check")
	}
	// This comes before the check itself is finished, or a report would ask for the data.
	r.assembler.Finish(number + 1)
	fresh := r.intake.covered.Add(e)
	r.status.Bytes += fresh
	r.status.ResumedBytes += fresh
	return nil
}
