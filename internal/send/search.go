package send

import (
	"cmp"
	"context"
	"slices"

	"github.com/udmtransfer/udm/internal/answer"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A receiver that has old versions of files searches them for the new bytes. In each round it says
// which bytes it seeks, and the sender lists their chunks. What it stops seeking without having found
// it joins the missing bytes. Other data flows meanwhile.

// maxRounds is more than a receiver needs, and keeps one from having the files read for ever.
const maxRounds = 8

// nextRound waits for the receiver's next Round.
func (s *Sender) nextRound(ctx context.Context) (r *answer.Round, err error) {
	err = s.mu.Await(ctx, func() bool {
		r, s.answers.round = s.answers.round, nil
		return r != nil
	})
	return r, err
}

// continuePlan takes what the first Round names out of a work list's missing bytes.
func (w *workList) continuePlan(first *answer.Round, m *manifest.Manifest) (unchanged extent.Set, err error) {
	if !(extent.Set{{End: int64(m.Len())}}).CoversAll(first.Unchanged) || len(first.Found) > 0 {
		return nil, errWrongRound
	}
	unchanged = m.Extents(first.Unchanged)
	if !w.missing.CoversAll(unchanged) || !w.missing.Without(unchanged).CoversAll(first.Sought) {
		return nil, errWrongRound
	}
	w.missing, w.unchanged, w.round = w.missing.Without(unchanged).Without(first.Sought), first.Unchanged, first.Round
	w.sought = first.Sought
	return unchanged, nil
}

var errWrongRound = fault.Protocol.Errorf("the receiver claims or seeks bytes that are not open")

// search takes part in the rounds until the receiver seeks nothing more.
func (s *Sender) search(ctx context.Context, files Files) error {
	var round delta.Round
	s.mu.Do(func() { round = s.work.round })
	for number := 1; len(round.Sought) > 0; number++ {
		if err := s.listChunks(ctx, files, round); err != nil {
			return err
		}
		next, err := s.nextRound(ctx)
		if err != nil {
			return err
		}
		rest := round.Sought.Without(next.Found)
		if !round.Sought.CoversAll(next.Found) || !rest.CoversAll(next.Sought) || number == maxRounds {
			return errWrongRound
		}
		round = next.Round
		s.mu.Do(func() {
			for _, e := range round.Found {
				s.tracker.Cover(e, true)
			}
			s.work.missing, s.work.round = extent.Union(slices.Concat(s.work.missing, rest.Without(round.Sought))), round
			s.mu.Changed()
		})
	}
	return nil
}

// listChunks sends the Chunks blocks of one round.
func (s *Sender) listChunks(ctx context.Context, files Files, round delta.Round) error {
	l := chunkLister{loader: newLoader(s), files: files, chunker: round.Chunker}
	for _, e := range round.Sought {
		for piece := range files.Manifest().Pieces(e) {
			if err := l.listPiece(ctx, piece); err != nil {
				return err
			}
		}
	}
	return l.flush(ctx)
}

// A chunkLister fills Chunks blocks.
type chunkLister struct {
	loader  *loader
	files   Files
	chunker delta.Chunker
	buffer  []byte
	records []byte
	count   int   // of the records
	after   int64 // where the last of them ends
	listed  int64 // how far the stream has been listed
}

// listPiece lists all bytes of a piece. Holes, and the rest of a file that is left out, get no hash.
func (l *chunkLister) listPiece(ctx context.Context, piece manifest.Piece) error {
	s := l.loader.sender
	var readErr error
	read := func(p []byte, offset int64) error {
		part := extent.Extent{Start: offset, End: offset + int64(len(p))}
		readErr = l.files.Read(manifest.Piece{Extent: part, Entry: piece.Entry, Offset: piece.Offset + offset - piece.Start}, p)
		return cmp.Or(readErr, ctx.Err())
	}
	add := func(c delta.Chunk) error { return l.add(ctx, c) }
	l.listed = piece.Start
	for _, data := range l.files.Holes().Gaps(piece.Extent) {
		err := l.skipTo(ctx, data.Start)
		if err == nil {
			err = l.chunker.Split(&l.buffer, data, read, add)
		}
		if readErr != nil {
			if err := s.omitOrFail(piece.Entry, readErr); err != nil {
				return err
			}
			break
		} else if err != nil {
			return err
		}
	}
	return l.skipTo(ctx, piece.End)
}

func (l *chunkLister) skipTo(ctx context.Context, offset int64) error {
	if offset == l.listed {
		return nil
	}
	return l.add(ctx, delta.Chunk{Extent: extent.Extent{Start: l.listed, End: offset}})
}

func (l *chunkLister) add(ctx context.Context, c delta.Chunk) error {
	l.records = delta.AppendRecord(l.records, l.after, c)
	l.count, l.after, l.listed = l.count+1, c.End, c.End
	if l.count == delta.MaxRecords || len(l.records)+delta.MaxRecordSize > l.loader.sender.geometry.Capacity() {
		return l.flush(ctx)
	}
	return nil
}

func (l *chunkLister) flush(ctx context.Context) error {
	if l.count == 0 {
		return nil
	}
	b := block.Block{Kind: block.Chunks, Extent: extent.Extent{End: int64(len(l.records))}, Content: l.records}
	l.records, l.count, l.after = l.records[:0], 0, 0
	return l.loader.send(ctx, b)
}
