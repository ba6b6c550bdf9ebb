package delta

import "github.com/udmtransfer/udm/internal/support/extent"

const (
	// MaxRounds bounds the rounds of a Search. Each costs a round trip.
	MaxRounds = 3
	// sizeStep is how much smaller the chunks become from one round to the next.
	sizeStep = 16
	// A round of fewChunks takes less time than a further round would.
	fewChunks = 256
	// maxChunks is the number of chunks in a round above which they get larger. That keeps the
	// receiver's memory the same for files of any size.
	maxChunks = 1 << 16
	// recordCost is about how many bytes it takes to list a chunk.
	recordCost = 15
)

// chunkSize returns the size of chunks for so many bytes, if so many rounds are left.
func chunkSize(bytes int64, rounds int) int64 {
	size := int64(MinSize)
	for ; rounds > 1 && bytes/size > fewChunks; rounds-- {
		size *= sizeStep
	}
	return atLeastFor(bytes, size)
}

// atLeastFor doubles a size until so many bytes make at most maxChunks.
func atLeastFor(bytes, size int64) int64 {
	for bytes/size > maxChunks && size < MaxSize {
		size *= 2
	}
	return size
}

// refineLocked ends a round, and decides which bytes are worth looking for in smaller chunks.
func (s *Search) refineLocked() Round {
	last := s.round.Chunker
	next := Round{Found: s.found, Chunker: last}
	if s.number >= MaxRounds || last.Size == MinSize {
		return next
	}
	rest, finer := s.round.Sought.Without(s.found).Without(s.unread), max(MinSize, last.Size/sizeStep)
	for i, t := range s.leads.Targets {
		for _, e := range s.worthRefiningLocked(i, rest.Within(t.Extent), finer) {
			next.Sought.Add(e)
		}
	}
	bytes := next.Sought.Len()
	if next.Chunker.Size = min(chunkSize(bytes, MaxRounds-s.number), atLeastFor(bytes, finer)); next.Chunker.Size >= last.Size {
		next.Sought = nil
	}
	return next
}

// worthRefiningLocked returns those of a target's missed bytes that chunks of the finer size may find.
func (s *Search) worthRefiningLocked(target int, missed extent.Set, finer int64) (parts extent.Set) {
	size := s.round.Chunker.Size
	basis, related := s.sources[target]
	for _, e := range missed {
		switch {
		case e.Len() < 2*MinSize:
		// A few chunks that all differ say little, and neither do the large ones of the first round.
		case e.Len() <= sizeStep*size, s.number == 1 && (related || s.leads.Targets[target].Own):
			parts.Add(e)
		case related: // A long run of new bytes still begins and ends inside an old chunk.
			parts.Add(extent.Extent{Start: e.Start, End: e.Start + 2*size})
			parts.Add(extent.Extent{Start: e.End - 2*size, End: e.End})
		}
	}
	// No more can be found than the old file has left, which for a log that has grown is little.
	if related && s.index.unused(basis) < 2*recordCost*parts.Len()/finer {
		return nil
	}
	return parts
}
