package receive

import (
	"context"
	"slices"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A worker decodes, verifies and stores whole blocks, one at a time.
type worker struct {
	receiver *Receiver
	decoder  codec.Decoder
	opener   *block.Opener
	scratch  []byte
}

func (w *worker) run(ctx context.Context) error {
	for r := w.receiver; ; {
		whole, err := r.take(ctx)
		if whole == nil {
			return err
		}
		payload, err := whole.Decode(&w.decoder)
		if err != nil {
			return fault.Protocol.Wrap(err)
		}
		b, err := w.opener.Open(payload)
		if err == nil && r.options.InOrder {
			err = r.mu.Await(ctx, func() bool { return r.assembler.Oldest() == whole.Number })
		}
		if err == nil {
			err = w.apply(ctx, whole.Number, b)
		}
		if err == nil {
			err = r.mu.Try(func() error { return r.finishBlock(whole, b.Kind) })
		}
		if err != nil {
			return err
		}
	}
}

// apply acts on a verified block.
func (w *worker) apply(ctx context.Context, number int64, b block.Block) error {
	if b.Kind == block.Manifest || b.Kind == block.LastManifest {
		return w.addManifest(ctx, number, b)
	}
	r := w.receiver
	err := r.mu.Try(func() error { return r.admit(number, b) })
	switch {
	case err != nil || b.Kind == block.End:
		return err
	case b.Kind == block.Check:
		return w.check(number, b)
	case b.Zero:
		err = r.intake.sink.ZeroAt(b.Extent)
	default:
		err = r.intake.sink.WriteAt(b.Content, b.Extent.Start)
	}
	if err == nil {
		r.mu.Do(func() { r.ledger.Cover(b.Extent, b.Kind == block.Hole && r.intake.had(b.Extent)) })
	}
	return err
}

// addManifest takes a block of the manifest. With the last one to arrive it
// opens the Sink and answers with the plan.
func (w *worker) addManifest(ctx context.Context, number int64, b block.Block) (err error) {
	r := w.receiver
	var encoded []byte
	r.mu.Do(func() { encoded, err = r.parts.Add(number, b) })
	if encoded == nil {
		return err
	}
	m, err := manifest.Parse(encoded)
	if err != nil {
		return err
	}
	sink, err := r.options.Open(ctx, m, r.terms)
	if err != nil {
		return err
	}
	in := &intake{manifest: m, sink: sink, present: sink.Present(), held: sink.Held(), size: -1}
	spared, room := sink.Spared(), sink.Room()
	in.planned = len(in.present) + len(in.held) + len(spared)
	return r.mu.Try(func() error { return r.answer(in, spared, room) })
}

// check compares bytes that are here with the sender's hashes.
func (w *worker) check(number int64, b block.Block) error {
	r := w.receiver
	w.scratch = slices.Grow(w.scratch[:0], int(b.Extent.Len()))[:b.Extent.Len()]
	if err := r.intake.sink.ReadAt(w.scratch, b.Extent.Start); err != nil {
		return err
	}
	hashes, match := b.Content, true
	for piece := range r.intake.manifest.Pieces(b.Extent) {
		if len(hashes) < block.HashSize {
			return fault.Protocol.Errorf("the sender sent a check with too few hashes")
		}
		hash := [block.HashSize]byte(hashes)
		leftOut := r.terms.KeepGoing && hash == [block.HashSize]byte{}
		if !leftOut && block.Hash(w.scratch[piece.Start-b.Extent.Start:][:piece.Len()]) != hash {
			if err := r.intake.sink.Mismatch(piece); err != nil {
				return err
			}
			// A present file that differs has just been left out, so no data is wanted for it.
			match = match && r.intake.present.Covers(piece.Extent)
		}
		hashes = hashes[block.HashSize:]
	}
	if !match {
		return nil
	}
	return r.mu.Try(func() error { return r.matched(number, b.Extent) })
}
