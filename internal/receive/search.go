package receive

import (
	"context"

	"github.com/udmtransfer/udm/internal/answer"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/varint"
)

// beginSearch returns the Round that continues the plan, or nil if the Sink has nothing unchanged and
// nothing to search. It then also returns no Search.
func (r *Receiver) beginSearch(ctx context.Context, sink Sink) (*delta.Search, *answer.Round, error) {
	leads, first := sink.Leads(), &answer.Round{Unchanged: sink.Unchanged()}
	if len(leads.Targets)+len(first.Unchanged) == 0 {
		return nil, nil, nil
	}
	var search *delta.Search
	search, first.Round = delta.NewSearch(sink, leads, newSalt())
	return search, first, r.peer.borrowForList(ctx, leads.Memory()-shortList*listExpansion)
}

// announceLocked counts what is unchanged, and sends the first Round.
func (r *Receiver) announceLocked(first *answer.Round) {
	unchanged := r.validator.manifest.Extents(first.Unchanged)
	for _, e := range unchanged {
		r.state.Tracker.Cover(e, true)
	}
	r.validator.planned, r.validator.sought = r.validator.planned+len(unchanged)+len(first.Sought), first.Sought
	r.tellLocked(first)
}

// lookFor handles a Chunks block.
func (r *Receiver) lookFor(job *Job, b block.Block) error {
	chunks, err := delta.ParseRecords(b.Content)
	if err != nil {
		return err
	}
	found, next, err := r.search.Take(&job.scratch, chunks)
	if err != nil {
		return err
	}
	r.state.Do(func() {
		for _, e := range found {
			r.state.Tracker.Cover(e, true)
		}
		if r.validator.planned += len(found); next != nil {
			r.tellLocked(&answer.Round{Round: *next})
		}
	})
	return nil
}

// storePatch handles the parts of a Patch as blocks of their own.
func (r *Receiver) storePatch(job *Job, patch block.Block) error {
	blocks, err := block.SplitPatch(patch)
	for i := 0; i < len(blocks) && err == nil; i++ {
		err = r.HandleBlock(job, blocks[i])
	}
	return err
}

// takeDoubts handles the content of an End block: the entries whose fingerprints must not be remembered.
func (r *Receiver) takeDoubts(end block.Block) error {
	if len(end.Content) == 0 {
		return nil
	}
	content := varint.Reader{Rest: end.Content}
	entries := content.Set()
	if content.Broken || !r.terms.Sync {
		return fault.Protocol.Errorf("the sender's last block is malformed")
	}
	r.output.Distrust(entries)
	return nil
}
