package send

import (
	"context"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// maxChecks bounds the checks under way, so that data never queues behind
// more than a moment's hashing at the receiver.
const maxChecks = 256

// A workList is what is left to read of a tree.
type workList struct {
	present, held, missing extent.Set
	holes                  extent.Set // empty unless the receiver takes Hole blocks
	omitted                extent.Set // the entries that either end has left out
	// checks has the extent of each check that is under way. The key is the number of the block
	// that carries the data if the check fails.
	checks map[int64]extent.Extent
	// presentFirst holds data back until the present bytes are checked, because a
	// mismatch there refuses the transfer.
	presentFirst bool
	// unchanged has the entries that the receiver is known to have, and that are never read.
	unchanged extent.Set
	// round is the receiver's latest. Its sought bytes may yet join the missing ones.
	round delta.Round
	// sought is what the first round sought. The receiver has an old version of that.
	sought extent.Set
}

// A job is a block that has its number, but no content yet.
type job struct {
	number  int64
	kind    block.Kind
	extent  extent.Extent
	parts   extent.Set // of a patch, which all lie in its extent
	resumed bool       // it is a hole where the receiver has something already
}

func (w *workList) empty() bool {
	return len(w.present)+len(w.held)+len(w.missing)+len(w.round.Sought) == 0
}

// nextJob waits for work, and returns the zero job when there will be no more.
func (s *Sender) nextJob(ctx context.Context, m *manifest.Manifest) (j job, err error) {
	err = s.mu.Await(ctx, func() bool {
		j = s.takeJobLocked(m)
		return j.kind != 0 || s.work.empty() && !s.scheduler.Undecided()
	})
	return j, err
}

// takeJobLocked returns the next block to read, or the zero job. Data comes before checks, so that
// checks only use time that is left over.
func (s *Sender) takeJobLocked(m *manifest.Manifest) job {
	w, size := &s.work, int64(s.geometry.Capacity())
	w.skipOmitted()
	w.presentFirst = w.presentFirst && len(w.present)+len(w.checks) > 0
	if s.wantsBlockLocked() {
		if number, ok := s.scheduler.ReserveWanted(s.blockCost()); ok {
			return job{number: number, kind: block.Data, extent: w.checks[number]}
		}
		if !w.presentFirst && len(w.missing) > 0 && s.scheduler.HasRoom(s.blockCost()) {
			j := w.next(w.missing, block.Data, size)
			j.resumed = j.kind == block.Hole && w.sought.Covers(j.extent)
			if parts := w.shortRanges(size); len(parts) > 1 && s.answers.possible {
				j = job{kind: block.Patch, parts: parts, extent: extent.Extent{Start: parts[0].Start, End: parts[len(parts)-1].End}}
			}
			j.number, _ = s.scheduler.Reserve(s.blockCost())
			drop(&w.missing, j.extent.End)
			return j
		}
	}
	unchecked := &w.held
	if w.presentFirst {
		unchecked = &w.present
	}
	if len(*unchecked) == 0 || len(w.checks) >= maxChecks || !s.scheduler.HasRoom(s.blockCost()) {
		return job{}
	}
	j := w.next(*unchecked, block.Check, size)
	if j.kind == block.Hole {
		j.number, _ = s.scheduler.Reserve(s.blockCost())
		j.resumed = true
	} else {
		j.number, _ = s.scheduler.ReserveCheck(s.blockCost())
		j.extent = checkable(j.extent, m, s.geometry)
		w.checks[j.number+1] = j.extent
	}
	drop(unchecked, j.extent.End)
	return j
}

// next describes the block at the start of a set: a hole, or else a block of this kind. Such a
// block ends by the next multiple of size, so that blocks stay aligned in a file whatever is
// missing of it.
func (w *workList) next(set extent.Set, kind block.Kind, size int64) job {
	e, holes := set[0], w.holes.From(set[0].Start)
	switch {
	case len(holes) == 0:
	case holes[0].Start <= e.Start:
		return job{kind: block.Hole, extent: extent.Extent{Start: e.Start, End: min(e.End, holes[0].End, e.Start+block.MaxHole)}}
	default:
		e.End = min(e.End, holes[0].Start)
	}
	return job{kind: kind, extent: extent.Extent{Start: e.Start, End: min(e.End, (e.Start/size+1)*size)}}
}

// shortRanges returns as many of the first missing ranges as a patch of this size can hold.
func (w *workList) shortRanges(size int64) (parts extent.Set) {
	room := size - block.PatchOverhead
	for _, e := range w.missing {
		if room -= e.Len() + block.PatchOverhead; room < 0 || len(w.holes.Within(e))+len(w.omitted.Within(e)) > 0 {
			break
		}
		parts = append(parts, e)
	}
	return parts
}

// skipOmitted makes sure that no block starts in an entry that is left out.
func (w *workList) skipOmitted() {
	for _, set := range []*extent.Set{&w.present, &w.held, &w.missing} {
		for len(*set) > 0 && w.omitted.Has((*set)[0].Start) {
			drop(set, w.omitted.From((*set)[0].Start)[0].End)
		}
	}
}

// drop removes all before end from a set.
func drop(set *extent.Set, end int64) {
	if *set = set.From(end); len(*set) > 0 {
		(*set)[0].Start = max((*set)[0].Start, end)
	}
}

// checkable shortens an extent until the hashes of its pieces fit in a block.
func checkable(e extent.Extent, m *manifest.Manifest, g block.Geometry) extent.Extent {
	room := g.Capacity() / block.HashSize
	for piece := range m.Pieces(e) {
		if room--; room == 0 {
			return extent.Extent{Start: e.Start, End: piece.End}
		}
	}
	return e
}
