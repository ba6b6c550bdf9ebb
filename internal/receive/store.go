package receive

import (
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// HandleBlock implements PeerPolicy. It stores a block, or compares it with bytes that are here.
func (r *Receiver) HandleBlock(job *Job, b block.Block) error {
	if b.Kind == block.Patch && r.terms.Sync {
		return r.storePatch(job, b)
	}
	err := r.state.Try(func() error { return r.admitLocked(job.Position, b) })
	switch {
	case err == nil && r.validator.inline:
		return r.storeInline()
	case err != nil:
		return err
	case b.Kind == block.End:
		return r.takeDoubts(b)
	case b.Kind == block.Chunks:
		return r.lookFor(job, b)
	case b.Kind == block.Check:
		return r.compare(job, b)
	case b.Zero:
		return r.output.Zero(b.Extent, b.Kind == block.Hole && (r.validator.had(b.Extent) || r.validator.sought.Covers(b.Extent)))
	}
	return r.output.Write(b.Extent, b.Content)
}

// admitLocked refuses a block that breaks the plan. A stream's End block gives its size.
func (r *Receiver) admitLocked(number int64, b block.Block) error {
	if r.validator == nil {
		return fault.Protocol.Errorf("the sender sent data before its manifest was answered")
	}
	if r.feed != nil && b.Kind != block.End {
		return fault.Protocol.Errorf("the sender of a live feed sent a block of data")
	}
	if b.Kind == block.Chunks && r.search != nil {
		return nil // The search has its own rules.
	}
	tracker := &r.state.Tracker
	err := r.validator.admit(number, b, tracker.Covered(), tracker.LeftOut)
	if err == nil {
		err = r.validator.admitComparison(b)
	}
	if err == nil && b.Kind == block.End && r.validator.manifest.Size() < 0 {
		// Datagrams may be lost, so their feed ends with no size, and has as many bytes as came out.
		if tracker.Total = b.Extent.End; r.terms.Datagrams {
			tracker.Total = tracker.Bytes
		}
	}
	return err
}

// compare checks bytes that are here against the sender's hashes, of which there is one for
// each file in the block's extent.
func (r *Receiver) compare(job *Job, b block.Block) error {
	here, err := r.output.Read(job, b.Extent)
	if err != nil {
		return err
	}
	hashes, match := b.Content, true
	for piece := range r.validator.manifest.Pieces(b.Extent) {
		if len(hashes) < block.HashSize {
			return fault.Protocol.Errorf("the sender sent a check with too few hashes")
		}
		hash := [block.HashSize]byte(hashes)
		leftOut := r.terms.KeepGoing && hash == [block.HashSize]byte{}
		if !leftOut && block.Hash(here[piece.Start-b.Extent.Start:][:piece.Len()]) != hash {
			if err := r.output.Mismatch(piece); err != nil {
				return err
			}
			// A present file that differs has just been left out, so no data is wanted for it.
			match = match && r.validator.present.Covers(piece.Extent)
		}
		hashes = hashes[block.HashSize:]
	}
	if !match {
		return nil
	}
	return r.state.Try(func() error { return r.matchedLocked(job.Position, b.Extent) })
}

// matchedLocked records that a check has matched. The sender keeps the block number after
// each check for the data that would replace the checked bytes. Finishing that block tells
// the sender that the data is not needed.
func (r *Receiver) matchedLocked(check int64, e extent.Extent) error {
	if r.peer.assembler.Has(check + 1) {
		return fault.Protocol.Errorf("the sender used the block number that follows a check")
	}
	// This comes before the check itself is finished, or a report would ask for the data.
	r.peer.assembler.Finish(check + 1)
	r.state.Tracker.Cover(e, true)
	r.validator.decided.Add(e)
	return nil
}
