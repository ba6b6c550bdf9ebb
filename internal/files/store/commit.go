package store

import (
	"cmp"
	"context"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// cheapToResend is the size up to which a lone file's journal is not worth
// the sync that would keep it until the rename is durable.
const cheapToResend = 1 << 20

// Commit gives everything its final name, durably. The caller must have
// written every byte or found it to match; size is the stream's real length.
// After Commit, whatever it returns, only Close may be called.
func (s *Store) Commit(ctx context.Context, size int64) error {
	s.life.Lock()
	defer s.life.Unlock()
	if !s.isStream() && size != s.m.Size() {
		return fault.Protocol.Errorf("the transfer ended after %d bytes, but its files hold %d", size, s.m.Size())
	}
	all := extent.Extent{End: size}
	if err := s.usable(all); err != nil {
		return err
	}
	s.stop()
	s.phase = stopped
	if err := cmp.Or(s.fail(nil), s.record(), s.checkComplete(all)); err != nil {
		return err
	}
	files := s.newFiles(all)
	steps := []func() error{
		func() error { return s.completeFromExisting(ctx, files) },
		func() error { return s.seal(ctx, files, all) },
		s.checkExisting,
		func() error { return s.place(ctx, files) },
		func() error { return s.settle(!s.m.IsSingleFile() || size > cheapToResend) },
		func() error { return s.exclusively(s.sweep) },
		func() error { return s.cannot("sync", ".", s.disk.SyncFolder(".")) },
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// checkComplete keeps a caller's mistake from reaching a final name.
func (s *Store) checkComplete(all extent.Extent) error {
	var missing []extent.Extent
	for _, gap := range s.notInPartial(all) {
		missing = append(missing, s.existing.Gaps(gap)...)
	}
	for _, e := range s.take(&s.doubted) {
		missing = append(missing, s.written.Gaps(e)...)
	}
	for _, e := range missing {
		for piece := range s.m.Pieces(e) {
			return fault.Integrity.Errorf("the transfer ended without %d bytes of %q; run it again", piece.Len(), s.show(s.final(piece.Entry)))
		}
	}
	return nil
}

// newFiles lists the files that are not in place, or were partly rewritten.
func (s *Store) newFiles(all extent.Extent) (files []int) {
	for i := range s.m.Len() {
		e := s.extentIn(i, all)
		if s.m.Kind(i) == manifest.File && (!s.slots[i].inPlace || s.notInPartial(e).Len() < e.Len()) {
			files = append(files, i)
		}
	}
	return files
}

func (s *Store) extentIn(i int, all extent.Extent) extent.Extent {
	if s.isStream() {
		return all
	}
	return s.m.Extent(i)
}

// completeFromExisting copies what matched in old files to their partial files.
func (s *Store) completeFromExisting(ctx context.Context, files []int) error {
	copyChunk := func(part manifest.Piece, p []byte) error {
		if err := ctx.Err(); err != nil {
			return fault.Interrupted.Wrap(err)
		}
		return s.cannot("write", s.final(part.Entry), s.put(part, p))
	}
	for _, i := range files {
		if !s.slots[i].inPlace {
			continue
		}
		file := manifest.Piece{Extent: s.m.Extent(i), Entry: i}
		for _, gap := range s.notInPartial(file.Extent) {
			if err := s.readInChunks(narrow(file, gap), copyChunk); err != nil {
				return err
			}
		}
	}
	// From here on files are opened by name, which shows any that vanished.
	return s.cannot("write in", ".", s.files.Flush())
}

// seal gives the partial files their sizes, modes and times, durably.
func (s *Store) seal(ctx context.Context, files []int, all extent.Extent) error {
	batch := s.disk.Batch(len(files))
	for _, i := range files {
		if err := ctx.Err(); err != nil {
			return fault.Interrupted.Wrap(err)
		}
		f, err := s.openPartial(i)
		if err == nil {
			err = cmp.Or(s.sealFile(batch, f, i, s.extentIn(i, all).Len()), f.Close())
		}
		if err != nil {
			return s.cannot("write", s.final(i), err)
		}
	}
	if err := s.log.revokeOn(batch.Finish()); err != nil {
		return s.cannot("sync", ".", err)
	}
	s.take(&s.unsynced)
	return nil
}

func (s *Store) sealFile(batch disk.Batch, f *disk.File, i int, want int64) error {
	size, err := s.slots[i].intactSize(f)
	if err == nil && size != want {
		err = f.Truncate(want)
	}
	if e := s.m.Entry(i); err == nil && !s.isStream() {
		err = cmp.Or(s.disk.SetTime(s.partial(i), e.ModTime), f.Chmod(e.Mode))
	}
	if err != nil {
		return err
	}
	return s.log.revokeOn(batch.Add(f))
}

// checkExisting sees that the existing files are still those that were
// compared. It runs before any rename, which would touch files that are hard
// links of each other.
func (s *Store) checkExisting() error {
	for i, was := range s.stamps {
		info, err := s.disk.Lstat(s.final(i))
		if err != nil {
			return s.cannot("look at", s.final(i), err)
		}
		if info == nil || stamp.Of(info) != was {
			return fault.Integrity.Errorf("%q changed at the receiver after it was compared; run the transfer again once nothing writes to it", s.show(s.final(i)))
		}
	}
	return nil
}
