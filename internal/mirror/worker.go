package mirror

import (
	"context"
	"slices"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A worker verifies and stores the extents of a round, one at a time.
type worker struct {
	fetch   *fetch
	round   *round
	decoder codec.Decoder
	scratch []byte
}

// run returns nil once all extents are stored.
func (w *worker) run(ctx context.Context) error {
	for {
		t, digest, err := w.take(ctx)
		if t == nil {
			return err
		}
		switch {
		case t.block != nil:
			err = w.decode(t.extent, t.block, digest)
		case w.round.layout.IsZeros(digest):
			err = w.zero(t.extent)
		default:
			err = w.check(t.extent, digest)
		}
		w.fetch.mu.Do(func() {
			w.round.working--
			w.fetch.survey()
			w.fetch.mu.Changed()
		})
		if err != nil {
			return err
		}
	}
}

// take waits for a task. A stream gets them in order.
func (w *worker) take(ctx context.Context) (t *task, digest block.Digest, err error) {
	f, r := w.fetch, w.round
	if waitErr := f.mu.Await(ctx, func() bool {
		switch {
		case r.overturned:
			err = errOverturned
		case r.stored == r.layout.Extents():
		case len(r.tasks) == 0 || f.inOrder() && r.tasks[0].extent != r.stored:
			return false
		default:
			t, r.tasks = new(r.tasks[0]), r.tasks[1:]
			digest = f.digestOf(t.extent)
			r.working++
		}
		return true
	}); waitErr != nil {
		return nil, digest, waitErr
	}
	return t, digest, err
}

func (w *worker) zero(index int64) error {
	e := w.round.layout.Extent(index)
	if err := w.round.sink.ZeroAt(e); err != nil {
		return err
	}
	w.fetch.mu.Do(func() { w.stored(index, w.round.had.Covers(e)) })
	return nil
}

// check compares bytes that are here already with their digest.
func (w *worker) check(index int64, digest block.Digest) error {
	e := w.round.layout.Extent(index)
	w.scratch = slices.Grow(w.scratch[:0], int(e.Len()))[:e.Len()]
	if err := w.round.sink.ReadAt(w.scratch, e.Start); err != nil {
		return err
	}
	match := block.Hash(w.scratch) == digest
	w.fetch.mu.Do(func() {
		if match {
			w.stored(index, true)
		} else {
			w.round.addMissing(index)
		}
	})
	return nil
}

func (w *worker) decode(index int64, b *assembler.Block, digest block.Digest) error {
	f, r, e := w.fetch, w.round, w.round.layout.Extent(index)
	payload, err := b.Decode(&w.decoder)
	if err != nil {
		return fault.Protocol.Wrap(err)
	}
	if block.Hash(payload[:e.Len()]) != digest {
		exhibits := collect(b)
		f.mu.Do(func() {
			f.suspect(index, exhibits)
			r.finish(b)
			r.addMissing(index)
		})
		return nil
	}
	var exhibits []exhibit
	f.mu.Do(func() { exhibits = r.blame.take(index) })
	clear(payload[e.Len():]) // the digest does not cover the padding
	wrong := slices.DeleteFunc(exhibits, func(x exhibit) bool { return x.matches(payload, b.K) })
	if err := r.sink.WriteAt(payload[:e.Len()], e.Start); err != nil {
		return err
	}
	f.mu.Do(func() {
		for _, x := range wrong {
			f.paths[x.link].mirror.drop(errWrongSymbols)
		}
		f.ledger.SymbolsNeeded += int64(b.K)
		f.ledger.CodedSymbols += int64(b.Coded())
		f.ledger.AddBlock(func() event.Block { return r.renumber(receive.Describe(b)) })
		r.finish(b)
		w.stored(index, false)
	})
	return nil
}

// stored is called with the lock held, as is what follows.
func (w *worker) stored(index int64, resumed bool) {
	w.round.stored++
	w.fetch.ledger.Cover(w.round.layout.Extent(index), resumed)
}

// finish takes a block out of the window. The scheduler hears of it at once, so that one
// which has failed finds its own room free again.
func (r *round) finish(b *assembler.Block) {
	r.scheduler.Report(&framing.Report{Finished: []framing.Range{{Start: b.Number, End: b.Number + 1}}})
	r.assembler.Finish(b.Number)
	delete(r.open, b.Number)
}

// renumber keeps the blocks of different rounds apart in events.
func (r *round) renumber(b event.Block) event.Block {
	b.Number += r.base
	return b
}
