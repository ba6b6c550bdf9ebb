package transport

import (
	"context"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// run stores blocks until all bytes are accounted for, and then commits.
func (r *receiver) run(ctx context.Context) (err error) {
	r.locked(func() { err = r.waitFor(func() bool { return r.assembler != nil }) })
	if err != nil {
		return err
	}
	err = r.inParallel(workerCount(r.geometry), func() error {
		return (&worker{receiver: r, opener: block.NewOpener(r.geometry)}).run(ctx)
	})
	if r.intake.sink == nil {
		return err
	}
	if err == nil {
		err = r.intake.sink.Commit(ctx, r.intake.size)
	}
	// Close only saves progress for a later run. Failing at that changes no outcome.
	_ = r.intake.sink.Close()
	return err
}

// A worker decodes, verifies and stores whole blocks, one at a time.
type worker struct {
	*receiver
	decoder codec.Decoder
	opener  *block.Opener
	scratch []byte
}

func (w *worker) run(ctx context.Context) error {
	for {
		whole, err := w.take()
		if whole == nil {
			return err
		}
		payload, err := whole.Decode(&w.decoder)
		if err != nil {
			return fault.Protocol.Wrap(err)
		}
		b, err := w.opener.Open(payload)
		if err != nil {
			return err
		}
		if err := w.awaitTurn(whole.Number); err != nil {
			return err
		}
		if err := w.apply(ctx, whole.Number, b); err != nil {
			return err
		}
		w.locked(func() { w.finishBlock(whole, b.Kind) })
	}
}

// take waits for a whole block, and returns nil when the transfer is complete.
// For a Writer it takes blocks in order, so the oldest always has a worker.
func (r *receiver) take() (b *assembler.Block, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	err = r.waitFor(func() bool {
		if r.intake.complete() {
			r.committing = r.working == 0
			return r.committing
		}
		return len(r.whole) > 0 && (r.target.Writer == nil || r.whole[0].Number == r.taken)
	})
	if err != nil || r.committing {
		return nil, err
	}
	b, r.whole = r.whole[0], r.whole[1:]
	r.taken++
	r.working++
	return b, nil
}

func (r *receiver) awaitTurn(number int64) error {
	if r.target.Writer == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.waitFor(func() bool { return r.assembler.Oldest() == number })
}

func (r *receiver) finishBlock(b *assembler.Block, kind block.Kind) {
	r.status.SymbolsNeeded += int64(b.K)
	r.status.CodedSymbols += int64(b.Coded())
	if kind == block.Data {
		r.noteBlock(func() Block { return describeBlock(b) })
	}
	r.assembler.Finish(b.Number)
	r.working--
	r.version++
	if err := r.intake.checkEnd(r.assembler.Oldest()); err != nil {
		r.finish(err)
	}
	r.changed.Broadcast()
}
