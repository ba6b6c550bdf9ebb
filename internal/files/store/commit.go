package store

import (
	"cmp"
	"context"
	"io/fs"
	"path"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// cheapToResend is the size up to which a lone file's journal is not worth
// the sync that would keep it until the rename is durable.
const cheapToResend = 1 << 20

// Restamp makes Commit take modes and times from another manifest, whose entries must be
// the same in all else.
func (s *Store) Restamp(m *manifest.Manifest) {
	s.phaseLock.Lock()
	defer s.phaseLock.Unlock()
	s.restamped = m
}

// Commit gives everything its final name, durably. The caller must have written every byte
// that is not spared, or found it to match; size is the stream's real length.
// After Commit, whatever it returns, only Close may be called.
func (s *Store) Commit(ctx context.Context, size int64) error {
	s.phaseLock.Lock()
	defer s.phaseLock.Unlock()
	if !s.isStream() && size != s.m.Size() {
		return fault.Protocol.Errorf("the transfer ended after %d bytes, but its files hold %d", size, s.m.Size())
	}
	all := extent.Extent{End: size}
	if err := s.checkUsableLocked(all); err != nil {
		return err
	} else if s.dryRun != nil {
		return s.finishDryRun()
	}
	s.stopBackground()
	s.phase, s.m, s.streamSize = stopped, cmp.Or(s.restamped, s.m), size
	s.keepLinkSources()
	if err := cmp.Or(s.fail(nil), s.updateJournal(), s.checkComplete(all)); err != nil {
		return err
	}
	if err := s.joinCopies(ctx); err != nil {
		return err
	}
	files := s.filesWhere(func(i int) bool { return !s.isKept(i) && !s.progress[i].joined })
	removePartials, releaseLocked := func() error { return s.removeAll(s.mountPartialFolders()...) }, s.removeWorkingFilesLocked
	if unfinished := s.findUnfinished(); len(unfinished) > 0 {
		removePartials, releaseLocked = s.removeOwnPartials, func() error { return s.keepOnlyLocked(unfinished) }
	}
	steps := []func() error{
		func() error { return s.completeFromExisting(ctx, files) },
		s.checkMarks,
		s.journalFolderModes,
		func() error { return s.finishPartials(ctx, files, size) },
		s.syncKept,
		s.listPending,
		s.checkExisting,
		s.renewClaim,
		func() error { return s.placeAll(ctx) },
		s.deleteExtraneous,
		removePartials, // before their folders get their times
		func() error { return s.finishFolders(!s.m.IsSingleFile() || size > cheapToResend) },
		func() error { return s.withFolderLock(releaseLocked) },
		func() error { return s.cannot("sync", ".", s.disk.SyncFolder(".")) },
	}
	defer s.endPending()
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	s.saveProofs()
	return s.undeleted
}

// checkComplete keeps a caller's mistake from putting an incomplete file under a final name.
func (s *Store) checkComplete(all extent.Extent) error {
	var missing []extent.Extent
	for _, gap := range s.notInPartial(all) {
		missing = append(missing, s.existing.Gaps(gap)...)
	}
	for _, e := range s.take(&s.mismatched) {
		missing = append(missing, s.written.Gaps(e)...)
	}
	for _, e := range missing {
		for piece := range s.m.Pieces(e) {
			if !s.isSpared(piece.Entry) {
				return fault.Integrity.Errorf("the transfer ended without %d bytes of %q; run it again", piece.Len(), s.displayPath(s.finalName(piece.Entry)))
			}
		}
	}
	return nil
}

// filesWhere lists the files that are not spared and meet a condition.
func (s *Store) filesWhere(condition func(i int) bool) (files []int) {
	for i := range s.m.Len() {
		if s.m.Kind(i) == manifest.File && !s.isSpared(i) && condition(i) {
			files = append(files, i)
		}
	}
	return files
}

// finishPartials gives the partial files their sizes, modes and times, durably.
func (s *Store) finishPartials(ctx context.Context, files []int, streamSize int64) error {
	batch := s.disk.Batch(len(files))
	for _, i := range files {
		if err := ctx.Err(); err != nil {
			return fault.Interrupted.Wrap(err)
		}
		f, err := s.openPartial(i)
		if err == nil { // the extent of a pipe has no end
			err = cmp.Or(s.finishPartial(batch, f, i, min(s.m.Extent(i).Len(), streamSize)), f.Close())
		}
		if err := s.writeFailed(i, err); err != nil {
			return err
		}
	}
	var err error
	if len(s.pendingModes) > 0 {
		err = batch.Add(s.journal.file)
	}
	if err := s.journal.revokeOnError(cmp.Or(err, batch.Finish())); err != nil {
		return s.cannot("sync", ".", err)
	}
	s.take(&s.unsynced)
	return nil
}

func (s *Store) finishPartial(batch disk.Batch, f *disk.File, i int, want int64) error {
	size, err := s.progress[i].intactSize(f)
	if err == nil && size != want {
		err = f.Truncate(want)
	}
	if err == nil {
		err = s.setMetadata(f, s.partialName(i), i)
	}
	if err != nil {
		return err
	}
	return s.journal.revokeOnError(batch.Add(f))
}

// setMetadata gives the file f, which has this name for now, the mode and time of entry i.
// It also gives f the group that it would have got if it had been made in its own folder.
func (s *Store) setMetadata(f *disk.File, name string, i int) error {
	if s.isStream() {
		return s.inheritMetadata(f)
	}
	if group := s.entries[i].group; group > 0 {
		f.Chown(osfile.Owner{User: -1, Group: int(group - 1)})
	}
	e := s.m.Entry(i)
	return cmp.Or(s.disk.SetTime(name, e.ModTime), f.Chmod(e.Mode))
}

// inheritMetadata gives the file of a pipe, which has no mode of its own, the owner and mode
// of the file that it replaces. As after any write, setuid and setgid are dropped.
func (s *Store) inheritMetadata(f *disk.File) error {
	old, err := s.disk.Lstat(s.finalName(0))
	if old == nil || !old.Mode().IsRegular() {
		return err
	}
	mode, owner := old.Mode()&(fs.ModePerm|fs.ModeSticky), osfile.InodeOf(old).Owner
	if owner.Group >= 0 && !f.Chown(owner) && !f.Chown(osfile.Owner{User: -1, Group: owner.Group}) {
		mode &^= 0o070 &^ (mode << 3) // another group gets no more than everyone has
	}
	return f.Chmod(mode)
}

// A sender that deletes what it has sent also relies on the files that were here already.
// Those must be durable, and no sender must be about to delete them.

// checkMarks refuses an entry that would stay under a name which a sender has marked for
// deletion; see package removal. It must run before checkExisting, because a sender takes
// a file away before it removes the mark.
func (s *Store) checkMarks() error {
	for i := range s.included {
		stays := s.m.Kind(i) != manifest.Dir && (s.isKept(i) || s.overwrites(i) && s.entries[i].replaces)
		if !s.senderDeletes || !stays || !s.isMarked(s.storedName(i)) {
			continue
		}
		marked := fault.Refused.Errorf("%q is marked for deletion by a udmsend --remove-sent, so it is the sender's own file, or is about to be moved away from the receiver; "+
			"receive into another folder, or delete the marker file %q if no udmsend is running there",
			s.displayPath(s.storedName(i)), s.displayPath(markPath(s.storedName(i))))
		if err := s.refuse(i, marked); err != nil {
			return err
		}
	}
	return nil
}

// isMarked reports whether some sender may be about to delete the file with this name.
func (s *Store) isMarked(name string) bool {
	mark, err := s.disk.Lstat(markPath(name))
	return mark != nil || err != nil
}

func markPath(name string) string { return path.Join(path.Dir(name), naming.Mark(path.Base(name))) }

// syncKept makes the existing files that stay durable, which their writer may not have done.
// It opens each one in any case, because a mount answers stat from its cache but not open.
func (s *Store) syncKept() error {
	if !s.senderDeletes {
		return nil
	}
	kept := s.filesWhere(s.isKept)
	batch := s.disk.Batch(len(kept))
	for _, i := range kept {
		f, err := s.disk.OpenFile(s.storedName(i), disk.SyncAccess())
		if err == nil {
			err = cmp.Or(batch.Add(f), f.Close())
		}
		if err := s.refuse(i, s.cannot("sync", s.storedName(i), err)); err != nil {
			return err
		}
	}
	return s.cannot("sync", ".", batch.Finish())
}
