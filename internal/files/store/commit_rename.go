package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"syscall"

	"github.com/udmtransfer/udm/internal/change"
	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// placeAll gives each entry its final name, the folders first.
func (s *Store) placeAll(ctx context.Context) (err error) {
	defer func() {
		if err != nil {
			s.restoreFolderModes()
		}
	}()
	for i := range s.included {
		if s.m.Kind(i) == manifest.Dir {
			if err := s.placeEntry(ctx, i); err != nil {
				return err
			}
		}
	}
	for _, i := range s.oldestFirst() {
		if err := s.placeEntry(ctx, i); err != nil {
			return err
		}
		s.noteProof(i)
	}
	s.noteProofsOfLinks()
	return nil
}

func (s *Store) placeEntry(ctx context.Context, i int) error {
	if ctx.Err() != nil {
		return fault.Interrupted.Wrap(ctx.Err())
	}
	if s.entries[i].evicts && !s.progress[i].withdrawn.Load() {
		if free, err := s.evict(i); !free {
			return err
		}
	}
	switch {
	case s.m.Kind(i) == manifest.Dir:
		return s.placeFolder(i)
	case s.m.Kind(i) == manifest.Symlink:
		return s.placeSymlink(i)
	case s.isHardLink(i):
		return s.placeHardLink(i)
	case s.progress[i].withdrawn.Load():
	case s.progress[i].joined:
		return s.appendToCopy(ctx, i)
	case !s.isKept(i):
		return s.renameToFinal(i, s.partialName(i))
	default:
		return s.failedAt(i, "update", s.keepFile(i))
	}
	return nil
}

// obstacle returns why entry i may not replace what has its name right now.
func (s *Store) obstacle(i int) error {
	info, err := s.disk.Lstat(s.finalName(i))
	if info == nil {
		return s.cannot("look at", s.finalName(i), err)
	}
	return s.mayReplace(i, info)
}

// renameToFinal renames a file or symlink to the final name of entry i.
func (s *Store) renameToFinal(i int, from string) error {
	err := s.arrive(i, s.finalName(i), s.disk.Rename(from, s.finalName(i)))
	if errors.Is(err, fs.ErrExist) {
		if err := s.obstacle(i); err != nil {
			return s.refuse(i, err)
		}
		if s.overwrites(i) {
			err = s.arrive(i, s.finalName(i), s.disk.Replace(from, s.finalName(i)))
		} else if s.keepsBoth(i) {
			err = s.renameToNumbered(i, from)
		}
	}
	if errors.Is(err, syscall.EXDEV) && from != s.temporaryName(i) {
		return s.placeCopy(i, from)
	}
	return s.failedAt(i, "create", err)
}

func (s *Store) placeSymlink(i int) error {
	e, name := s.m.Entry(i), s.finalName(i)
	if s.linksTo(name, e.Target) {
		return nil
	}
	err := s.disk.Symlink(e.Target, name, e.ModTime)
	if errors.Is(err, fs.ErrExist) {
		if err = cmp.Or(s.disk.Remove(s.temporaryName(i)), s.disk.Symlink(e.Target, s.temporaryName(i), e.ModTime)); err == nil {
			return s.renameTemporary(i)
		}
	}
	return s.failedAt(i, "create", s.arrive(i, name, err))
}

// keepFile leaves an identical file in its place. Under Overwrite, it gives the file the mode and time
// that replacing it would have.
func (s *Store) keepFile(i int) error {
	if !s.overwrite && s.memory == "" {
		return nil
	}
	info, _ := s.disk.LstatNear(s.storedName(i))
	if info == nil || filechange.StampOf(info) != s.stamps[i] {
		s.progress[i].unproven.Store(true) // Setting its time could hide a write from now on.
	}
	if !s.overwrite || info != nil && !s.modeDiffers(i, info) && info.ModTime().Equal(s.m.ModTime(i)) {
		return nil
	}
	var err error
	if info != nil && osfile.InodeOf(info).HasOtherNames { // Those may be meant to keep their mode and time.
		err = s.placeCopy(i, s.storedName(i))
	} else {
		err = s.update(i, func(mode fs.FileMode) fs.FileMode {
			if want := s.m.Mode(i); want != mode&(fs.ModePerm|fs.ModeSticky) {
				return want
			}
			return mode
		})
	}
	if s.progress[i].change = change.None; err == nil && s.keepsModes(i, info) && s.modeDiffers(i, info) {
		s.noteChange(i)
	}
	return err
}

// update gives the file or folder at the final name of entry i the sender's time, and the mode
// that newMode makes of its own. It sets only what differs, so a second run changes nothing.
func (s *Store) update(i int, newMode func(fs.FileMode) fs.FileMode) error {
	name, modified := s.finalName(i), s.m.Entry(i).ModTime
	info, err := s.disk.Lstat(name)
	if info == nil {
		return cmp.Or(err, fs.ErrNotExist)
	}
	if !info.ModTime().Equal(modified) {
		err = s.disk.SetTime(name, modified)
	}
	if mode := info.Mode() & modeBits; err == nil && newMode(mode) != mode {
		err = s.disk.Chmod(name, newMode(mode))
	}
	return err
}

// renameToNumbered handles the file or symlink at from, which has found the final name of
// entry i taken. It gives the entry the next free number, unless a copy is there already.
// The number is chosen only now: the partial file and the journal use the plain name.
func (s *Store) renameToNumbered(i int, from string) error {
	names, err := s.numberedNames(s.finalName(i))
	if err != nil {
		return err
	}
	ours, _ := s.disk.Lstat(from)
	for _, name := range append(names, s.finalName(i)) {
		if ours != nil && !s.grows(i) && s.holdsDurableCopy(i, name, from, ours) {
			s.numbered[i] = name
			return s.disk.Remove(from)
		}
	}
	if err := s.chargeLate(i, 0); err != nil {
		return s.refuse(i, err)
	}
	slices.Sort(names)
	folder, series := path.Dir(s.finalName(i)), naming.SeriesOf(s.base(i))
	for number := 2; ; number++ {
		name := path.Join(folder, series.Name(number))
		_, taken := slices.BinarySearch(names, name)
		if _, wanted := s.entryAt(name); taken || wanted {
			continue
		}
		switch err := s.renameNumbered(i, from, name); {
		case err == nil:
			s.numbered[i] = name
			s.warn(fmt.Sprintf("%q exists with other contents, so the new one is stored as %q", s.displayPath(s.finalName(i)), s.displayPath(name)))
			return nil
		case !errors.Is(err, fs.ErrExist):
			return err
		}
	}
}

// holdsDurableCopy reports whether name can stand for entry i, which lies at from and is
// described by ours. Any doubt means no, which costs only a further copy.
func (s *Store) holdsDurableCopy(i int, name, from string, ours fs.FileInfo) bool {
	theirs, _ := s.disk.Lstat(name)
	switch {
	case theirs == nil || theirs.Size() != ours.Size(), s.isSendersOwn(i, name, theirs), s.senderDeletes && s.isMarked(name):
		return false
	case s.m.Kind(i) == manifest.Symlink:
		return s.linksTo(name, s.m.Entry(i).Target)
	}
	a, err := s.disk.Open(from)
	if err != nil {
		return false
	}
	defer func() { _ = a.Close() }()
	b, err := s.disk.OpenFile(name, disk.SyncAccess())
	if err != nil {
		return false
	}
	defer func() { _ = b.Close() }()
	return s.sameBytes(a, b, extent.Extent{End: ours.Size()}, 0) && b.Sync() == nil
}

// sameBytes compares a part of a with the bytes that lie further on in b by shift. It starts with
// one page, because most files that differ do so at their start.
func (s *Store) sameBytes(a, b *disk.File, part extent.Extent, shift int64) bool {
	const largestRead = 1 << 20
	var x, y []byte
	for at, n := part.Start, int64(disk.PageSize); at < part.End; at, n = at+n, min(2*n, largestRead) {
		x, y = slices.Grow(x[:0], int(n))[:min(n, part.End-at)], slices.Grow(y[:0], int(n))[:min(n, part.End-at)]
		_, errA := a.ReadAt(x, at)
		_, errB := b.ReadAt(y, at+shift)
		if cmp.Or(errA, errB, s.watchdog.Progress()) != nil || !bytes.Equal(x, y) {
			return false
		}
	}
	return true
}
