package store

import (
	"cmp"
	"context"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// cheapToResend is the size up to which a lone file's journal is not worth
// the sync that would keep it until the rename is durable.
const cheapToResend = 1 << 20

// Restamp makes Commit take modes and times from another manifest, which must have the
// same entries but for those.
func (s *Store) Restamp(m *manifest.Manifest) {
	s.life.Lock()
	defer s.life.Unlock()
	s.restamped = m
}

// Commit gives everything its final name, durably. The caller must have
// written every byte that is not spared, or found it to match; size is the stream's real length.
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
	s.phase, s.m = stopped, cmp.Or(s.restamped, s.m)
	s.keepLinkSources()
	if err := cmp.Or(s.fail(nil), s.record(), s.checkComplete(all)); err != nil {
		return err
	}
	files := s.newFiles()
	removePartials, leave := s.removeMountedStages, s.sweep
	if others := s.findOthers(); len(others) > 0 {
		removePartials, leave = s.removeOwnPartials, func() error { return s.keepOnly(others) }
	}
	steps := []func() error{
		func() error { return s.completeFromExisting(ctx, files) },
		s.checkMarks,
		s.noteFolders,
		func() error { return s.seal(ctx, files, all) },
		s.syncKept,
		s.checkExisting,
		s.renew,
		func() error { return s.place(ctx) },
		removePartials, // before their folders get their times
		func() error { return s.settle(!s.m.IsSingleFile() || size > cheapToResend) },
		func() error { return s.exclusively(leave) },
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
			if !s.isSpared(piece.Entry) {
				return fault.Integrity.Errorf("the transfer ended without %d bytes of %q; run it again", piece.Len(), s.show(s.final(piece.Entry)))
			}
		}
	}
	return nil
}

// newFiles lists the files that are not in place, or were partly rewritten.
func (s *Store) newFiles() (files []int) {
	for i := range s.m.Len() {
		if s.m.Kind(i) == manifest.File && !s.isSpared(i) && !s.isKept(i) {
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
