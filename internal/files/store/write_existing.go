package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// This file reads the files that have the final names already. Where their bytes match the
// source, they are not sent. So Commit must make sure that the files have not changed since.

// useExisting calls read with an existing file, unless the file has gone missing, and keeps
// the checksum that read returns for the piece. An error that read has explained is passed on.
func (s *Store) useExisting(piece manifest.Piece, read func(*disk.File) (filechange.Sum, error)) error {
	i := piece.Entry
	var sum filechange.Sum
	err := s.files.Use(^i,
		func() (*disk.File, error) { return s.openExisting(i) },
		func(f *disk.File) (err error) {
			sum, err = read(f)
			return err
		})
	switch {
	case errors.Is(err, errDiffers), errors.Is(err, fault.Storage):
		return err
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return s.refuse(i, s.cannot("read", s.storedName(i), err))
	}
	s.readSums.Add(i, piece.Extent, sum)
	return nil
}

// openExisting asks for writers before anything is read, because a write through a mapping that is
// open already may leave the stamp as it is.
func (s *Store) openExisting(i int) (*disk.File, error) {
	f, err := s.disk.Open(s.storedName(i))
	if err == nil && s.memory != "" && f.Writers() == filechange.SomeWriters {
		s.progress[i].unproven.Store(true)
	}
	return f, err
}

func (s *Store) readExisting(piece manifest.Piece, p []byte) error {
	n := 0
	defer func() { clear(p[n:]) }()
	return s.useExisting(piece, func(f *disk.File) (_ filechange.Sum, err error) {
		n, err = readPadded(f, p, s.offsetOf(piece.Entry)+piece.Offset)
		return filechange.SumOf(p, piece.Offset, s.m.Extent(piece.Entry).Len()), err
	})
}

// scanExisting passes a piece of any length to use, in parts, and skips its holes.
func (s *Store) scanExisting(piece manifest.Piece, use func(part manifest.Piece, p []byte) error) error {
	file, base := s.m.Extent(piece.Entry), s.offsetOf(piece.Entry)
	return s.useExisting(piece, func(f *disk.File) (sum filechange.Sum, err error) {
		err = sparse.Read(f, piece.Shift(base-file.Start), func(offset int64, p []byte) error {
			offset -= base
			sum ^= filechange.SumOf(p, offset, file.Len())
			part := extent.Extent{End: int64(len(p))}.Shift(file.Start + offset)
			return cmp.Or(s.watchdog.Progress(), use(narrow(piece, part), p))
		})
		return sum, err
	})
}

var errDiffers = errors.New("it differs")

// matchesExisting compares a piece of an existing file with p, or with zeros for nil.
func (s *Store) matchesExisting(piece manifest.Piece, p []byte) (bool, error) {
	if p != nil {
		have := make([]byte, len(p))
		err := s.readExisting(piece, have)
		return slices.Equal(have, p), err
	}
	err := s.scanExisting(piece, func(_ manifest.Piece, have []byte) error {
		if !sparse.IsZero(have) {
			return errDiffers
		}
		return nil
	})
	if errors.Is(err, errDiffers) {
		return false, nil
	}
	return true, err
}

// takenFromExisting returns the parts of want that existing files have to supply.
func (s *Store) takenFromExisting(want extent.Extent) (parts extent.Set) {
	for _, e := range s.existing.Within(want) {
		parts = append(parts, s.notInPartial(e)...)
	}
	return parts
}

// completeFromExisting copies the parts that matched from existing files to partial files.
func (s *Store) completeFromExisting(ctx context.Context, files []int) error {
	copyChunk := func(part manifest.Piece, p []byte) error {
		if err := ctx.Err(); err != nil {
			return fault.Interrupted.Wrap(err)
		}
		return s.cannot("write", s.finalName(part.Entry), s.writePartial(part, p))
	}
	for _, i := range files {
		file := manifest.Piece{Extent: s.m.Extent(i), Entry: i}
		for _, gap := range s.takenFromExisting(file.Extent) {
			if s.hasEarlierPartial(i) { // holes are not copied, and that file may hold other bytes there
				if err := s.writePartial(narrow(file, gap), nil); err != nil {
					return s.cannot("write", s.finalName(i), err)
				}
			}
			if err := s.scanExisting(narrow(file, gap), copyChunk); err != nil {
				return err
			}
		}
	}
	// From here on files are opened by name, which shows whether any has vanished.
	return s.cannot("write in", ".", s.files.Flush())
}

// checkExisting makes sure that the existing files still hold what was read from them. It must
// run before any rename, which would change the stamps of the renamed file's hard links.
func (s *Store) checkExisting() error {
	for _, i := range slices.Sorted(maps.Keys(s.stamps)) {
		if err := s.checkOneExisting(i); err != nil {
			return err
		}
	}
	return nil
}

// checkOneExisting leaves the copy of a growing file to appendToCopy.
func (s *Store) checkOneExisting(i int) error {
	if s.isOmitted(i) || s.progress[i].joined || !s.isKept(i) && len(s.takenFromExisting(s.m.Extent(i))) == 0 {
		return nil
	}
	same, err := s.isAsCompared(i)
	if err = s.cannot("look at", s.storedName(i), err); err == nil && !same {
		err = fault.Integrity.Errorf("%q changed at the receiver after it was compared; run the transfer again once nothing writes to it", s.displayPath(s.storedName(i)))
	}
	return s.refuse(i, err)
}

func (s *Store) isAsCompared(i int) (bool, error) {
	info, err := s.disk.Lstat(s.storedName(i))
	switch {
	case info == nil || !info.Mode().IsRegular():
		return false, err
	case filechange.StampOf(info) == s.stamps[i]:
		return true, nil
	case s.isKept(i) && info.Size() != s.stamps[i].Size:
		return false, nil
	}
	f, err := s.disk.Open(s.storedName(i))
	if err != nil {
		return false, err
	}
	defer func() { _ = f.Close() }()
	return s.readSums.Confirm(i, s.m.Extent(i), f, s.watchdog.Progress)
}

// isKept reports whether the existing file of entry i stays, because none of it was rewritten.
func (s *Store) isKept(i int) bool {
	file := s.m.Extent(i)
	return s.entries[i].inPlace && s.notInPartial(file).Len() == file.Len()
}
