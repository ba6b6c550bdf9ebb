package mirror

import (
	"context"
	"slices"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// AcceptLocked implements receive.Policy, as do the other exported methods in this file. The
// position of a job is the index of its extent. A symbol is taken only from the link that
// was given its channel, so that wrong symbols can be traced.
func (d *download) AcceptLocked(link int, run *framing.Symbols) (index int64, wanted bool, err error) {
	index, open := d.open[run.Block]
	if !open || !d.fetch.links[link].mirror.servesLocked(index) {
		return 0, false, nil
	}
	if k, size := d.layout.Shape(index); run.K != k || run.Size != size || !d.scheduler.Gave(link, run.Block, run.Channel) {
		return 0, false, fault.Protocol.Errorf("a mirror sent symbols that were not ordered")
	}
	return index, true, nil
}

func (d *download) DoneLocked() (bool, error) {
	if d.overturned {
		return true, errOverturned
	}
	_, _, stored := d.pipeline.JobsLocked()
	return stored == d.layout.Extents(), nil
}

// Handle stores an extent if it matches the chosen digest, and otherwise has it ordered. A
// job without a block is for an extent of zeros, or for one that may be here already.
func (d *download) Handle(ctx context.Context, job *receive.Job) error {
	f, e := d.fetch, d.layout.Extent(job.Position)
	var digest block.Digest
	err := f.state.Try(func() error {
		if d.overturned { // The chosen ballot may no longer reach this far.
			return errOverturned
		}
		digest = f.digestOfLocked(job.Position)
		return nil
	})
	switch {
	case err != nil:
		return err
	case job.Block != nil:
		return d.storeBlock(ctx, job, e, digest)
	case !d.layout.IsZeros(digest):
		return d.compare(job, e, digest)
	}
	if err = d.pipeline.AwaitTurn(ctx, job); err == nil {
		err = d.output.Zero(e, d.had.Covers(e))
	}
	if err == nil {
		f.state.Do(func() { d.finishLocked(job, true) })
	}
	return err
}

// compare checks bytes that are here already against their digest.
func (d *download) compare(job *receive.Job, e extent.Extent, digest block.Digest) error {
	here, err := d.output.Read(job, e)
	if err != nil {
		return err
	}
	match := block.Hash(here) == digest
	d.fetch.state.Do(func() {
		if match {
			d.fetch.state.Tracker.Cover(e, true)
		}
		d.finishLocked(job, match)
	})
	return nil
}

func (d *download) storeBlock(ctx context.Context, job *receive.Job, e extent.Extent, digest block.Digest) error {
	f, content := d.fetch, job.Payload[:e.Len()]
	if block.Hash(content) != digest {
		all := contributionsTo(job.Block)
		f.state.Do(func() {
			d.investigateLocked(job.Position, all)
			d.finishLocked(job, false)
		})
		return nil
	}
	var earlier []contribution
	f.state.Do(func() { earlier = d.search.takeLocked(job.Position) })
	clear(job.Payload[e.Len():]) // The digest does not cover the padding.
	wrong := slices.DeleteFunc(earlier, func(c contribution) bool { return c.matches(job.Payload, job.Block.K) })
	if err := d.pipeline.AwaitTurn(ctx, job); err != nil {
		return err
	}
	if err := d.output.Write(e, content); err != nil {
		return err
	}
	f.state.Do(func() {
		for _, c := range wrong {
			f.links[c.link].mirror.dropLocked(errWrongSymbols)
		}
		d.finishLocked(job, true)
	})
	return nil
}

// finishLocked ends a job. If its extent is not stored, the extent is missing again.
func (d *download) finishLocked(job *receive.Job, stored bool) {
	if b := job.Block; b != nil {
		// The scheduler is told at once, so that an extent which failed finds its own room in
		// the window free again.
		d.scheduler.Report(&framing.Report{Finished: []framing.Range{{Start: b.Number, End: b.Number + 1}}})
		delete(d.open, b.Number)
	}
	if stored {
		d.pipeline.FinishLocked(job, true)
	} else {
		d.pipeline.DropLocked(job)
		d.addMissingLocked(job.Position)
	}
	d.classifyLocked()
}
