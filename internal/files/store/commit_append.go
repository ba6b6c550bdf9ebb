package store

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// The new bytes of a growing file arrive in a partial file like any others. They reach the copy
// only in Commit, once the sender has found that its file still holds them. They are written in
// rising order, so the copy is a beginning of the sender's file at every moment.

// joinCopies decides which growing files are appended to a copy. Any other that is offered from
// its start becomes a new version. A file with an offset needs its copy, and so chooses first.
func (s *Store) joinCopies(ctx context.Context) error {
	growing, taken := s.filesWhere(s.grows), make(map[string]bool)
	slices.SortStableFunc(growing, func(a, b int) int { return cmp.Compare(s.offsetOf(b), s.offsetOf(a)) })
	defer clear(s.listings) // they will be out of date once files are renamed
	for _, i := range growing {
		found, err := s.findCopy(ctx, i, taken)
		switch {
		case err != nil:
			return err
		case found:
			s.progress[i].joined, taken[s.storedName(i)] = true, true
		case s.offsetOf(i) > 0:
			if err := s.refuse(i, s.noCopy(i)); err != nil {
				return err
			}
		}
	}
	return nil
}

// findCopy reports whether entry i has a copy, whose name and stamp it then notes.
func (s *Store) findCopy(ctx context.Context, i int, taken map[string]bool) (bool, error) {
	file := s.m.Extent(i)
	usable := func(v version) bool {
		complete := v.info.Size() == s.offsetOf(i)+file.Len()
		return !taken[v.name] && (complete || s.mayExtend(v.info)) && (!s.senderDeletes || !s.isMarked(v.name))
	}
	if s.expectsToAppend(i) {
		// The parts that have not come into the partial file have matched the copy already.
		name, overlap := s.storedName(i), s.overlap(i)
		info, _ := s.disk.Lstat(name)
		if info != nil && filechange.StampOf(info) == s.stamps[i] && usable(version{name, info}) && s.agrees(i, name, s.notInPartial(overlap).Gaps(overlap)) {
			return true, nil
		}
	}
	if parent := s.m.Parent(i); s.offsetOf(i) > 0 || parent >= 0 && !s.entries[parent].inPlace {
		return false, nil
	}
	if err := s.chargeLate(i, 0); err != nil {
		return false, s.refuse(i, err)
	}
	if err := s.takeFromExistingNow(ctx, i); err != nil || s.isOmitted(i) {
		return false, err
	}
	// The sample cannot tell versions with the same start apart, nor recognise a short copy.
	versions, err := s.versionsOf(i, s.numberedNames)
	for _, v := range versions {
		if usable(v) && s.agrees(i, v.name, extent.Set{{Start: file.Start, End: file.Start + v.info.Size()}}) {
			s.numbered[i], s.stamps[i] = v.name, filechange.StampOf(v.info)
			return true, nil
		}
	}
	return false, s.cannot("look beside", s.finalName(i), err)
}

// takeFromExistingNow completes the partial file of entry i, which then depends on no other file.
func (s *Store) takeFromExistingNow(ctx context.Context, i int) error {
	if !s.expectsToAppend(i) {
		return nil
	}
	if err := cmp.Or(s.completeFromExisting(ctx, []int{i}), s.checkOneExisting(i)); err != nil {
		return err
	}
	delete(s.stamps, i)
	delete(s.numbered, i)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.written.Add(s.m.Extent(i))
	return nil
}

// agrees reports whether the file with this name has the same bytes as the partial file of entry
// i, in these parts of the stream.
func (s *Store) agrees(i int, name string, parts extent.Set) bool {
	theirs, err := s.disk.Open(name)
	if err != nil {
		return false
	}
	defer func() { _ = theirs.Close() }()
	return !slices.ContainsFunc(parts, func(part extent.Extent) bool {
		return part.Len() > 0 && s.usePartial(i, func(ours *disk.File) error {
			if !s.sameBytes(ours, theirs, part.Shift(-s.m.Extent(i).Start), s.offsetOf(i)) {
				return errDiffers
			}
			return nil
		}) != nil
	})
}

// appendToCopy completes the copy of entry i, durably. It also syncs a copy that is complete
// already, since the run that wrote it may have been killed.
func (s *Store) appendToCopy(ctx context.Context, i int) error {
	name, size, access := s.storedName(i), s.stamps[i].Size, disk.SyncAccess()
	rest := extent.Extent{Start: size - s.offsetOf(i), End: s.m.Extent(i).Len()}
	if rest.Len() > 0 {
		access = os.O_RDWR
	}
	f, err := s.disk.OpenFile(name, access)
	if err != nil {
		return s.failedAt(i, "append to", err)
	}
	defer func() { _ = f.Close() }() // it has been synced, or has failed
	// A numbered or former name at the top level is not among the claimed ones.
	if rest.Len() > 0 && errors.Is(f.Lock(), disk.ErrLocked) {
		return s.refuse(i, s.busy(name))
	}
	// The open file is checked, because a link may have taken the name since.
	if info, err := f.Stat(); err != nil || filechange.StampOf(info) != s.stamps[i] || rest.Len() > 0 && !s.mayExtend(info) {
		return s.refuse(i, s.noCopy(i))
	}
	if rest.Len() > 0 {
		err = s.copyRest(ctx, i, rest, f)
	}
	if err == nil {
		err = f.Sync()
	}
	if err != nil && rest.Len() > 0 {
		// After a failed sync, the cache may hold bytes that never reach the disk.
		_ = f.Truncate(size) // the first error says more
	}
	if rest.Len() > 0 {
		err = s.arrive(i, name, err)
	}
	if err == nil && s.senderDeletes && s.mayLoseEnd(i, f) {
		return s.refuse(i, fault.Refused.Errorf("%q is kept for now, because an --on-file command is working on its copy, and may not have seen its end", s.m.Path(i)))
	}
	return s.failedAt(i, "append to", err)
}

// mayLoseEnd reports whether a rotated file, which its sender may be about to delete, has a copy that
// is at the mercy of a command. One that began before the last bytes came would not read them, and
// may then take the copy away. The copy is looked for last, since the command may end meanwhile.
func (s *Store) mayLoseEnd(i int, f *disk.File) bool {
	if g, _ := s.m.Growth(i); s.pending == nil || !g.Rotated || g.Offset > 0 {
		return false
	}
	running := s.pending.IsRunning(s.displayPath(s.storedName(i)))
	ours, err := f.Stat()
	there, _ := s.disk.Lstat(s.storedName(i))
	return running || err != nil || there == nil || !osfile.SameFile(ours, there)
}

// copyRest copies the last part of the partial file of entry i to the end of its copy.
func (s *Store) copyRest(ctx context.Context, i int, rest extent.Extent, to *disk.File) error {
	err := s.usePartial(i, func(from *disk.File) error {
		if size, err := s.progress[i].intactSize(from); err != nil || size < rest.End {
			return cmp.Or(err, errDamaged)
		}
		return sparse.Read(from, rest, func(offset int64, p []byte) error {
			return cmp.Or(fault.Interrupted.Wrap(ctx.Err()), s.watchdog.Progress(), to.WriteAt(p, s.offsetOf(i)+offset))
		})
	})
	// Windows removes no file that is open.
	if err = cmp.Or(err, s.files.Flush()); err != nil {
		return err
	}
	return cmp.Or(to.Grow(s.offsetOf(i)+rest.End), s.disk.SetTime(s.storedName(i), s.m.ModTime(i)))
}
