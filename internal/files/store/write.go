package store

import (
	"errors"
	"io/fs"
	"os"
	"path"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
)

var errDamaged = errors.New("its partial file was removed or cut short during the transfer")

// WriteAt stores p at this offset of the stream, with holes for pages of
// zeros. It does not keep p.
func (s *Store) WriteAt(p []byte, offset int64) error {
	return s.write(extent.Extent{Start: offset, End: offset + int64(len(p))}, p)
}

// ZeroAt is WriteAt for an extent that holds only zeros.
func (s *Store) ZeroAt(e extent.Extent) error { return s.write(e, nil) }

// write stores p as e. Here and below, a nil p stands for zeros.
func (s *Store) write(e extent.Extent, p []byte) error {
	s.life.RLock()
	defer s.life.RUnlock()
	if err := s.usable(e); err != nil {
		return err
	}
	for piece := range s.m.Pieces(e) {
		var data []byte
		if p != nil {
			data = within(p, e, piece.Extent)
		}
		if needed, err := s.needsWriting(piece, data); err != nil {
			return err
		} else if !needed {
			continue
		}
		if err := s.put(piece, data); err != nil {
			if err := s.writeFailed(piece.Entry, err); err != nil {
				return s.fail(err)
			}
			continue
		}
		s.mu.Lock()
		s.written.Add(piece.Extent)
		s.unlogged.Add(piece.Extent)
		s.unsynced.Add(piece.Extent)
		s.mu.Unlock()
	}
	return nil
}

// needsWriting reports whether p has to go into the partial file. It stands in for a
// write to a file that may not be replaced, and leaves alone one that has these zeros.
func (s *Store) needsWriting(piece manifest.Piece, p []byte) (bool, error) {
	present := s.isPresent(piece.Entry)
	switch {
	case s.isSpared(piece.Entry):
		return false, nil
	case !present && (p != nil || !s.existing.Covers(piece.Extent) || s.notInPartial(piece.Extent).Len() < piece.Len()):
		return true, nil
	}
	same, err := s.matchesExisting(piece, p)
	if err == nil && !same && present {
		return false, s.Mismatch(piece)
	}
	return !same && !present, err
}

// put writes a piece to its partial file.
func (s *Store) put(piece manifest.Piece, p []byte) error {
	slot := &s.slots[piece.Entry]
	return s.usePartial(piece.Entry, func(f *disk.File) error {
		size, err := slot.intactSize(f)
		if err != nil {
			return err
		}
		staleEnd := int64(0)
		if s.isLeftover(piece.Entry) || s.overlapsWritten(piece.Extent) {
			staleEnd = size
		}
		end := piece.Offset + piece.Len()
		for at := piece.Offset; at < end; {
			next, zero := end, true
			if p != nil {
				next, zero = run(p[at-piece.Offset:], at)
			}
			if zero {
				err = putZeros(f, at, next, staleEnd, size)
			} else {
				err = f.WriteAt(p[at-piece.Offset:next-piece.Offset], at)
			}
			if err != nil {
				return err
			}
			at = next
		}
		slot.extend(end)
		return nil
	})
}

// putZeros makes f read as zeros from start to end. Only bytes before staleEnd
// can be anything else, and f had at least this size.
func putZeros(f *disk.File, start, end, staleEnd, size int64) error {
	if start < staleEnd {
		if err := f.Erase(start, min(end, staleEnd)); err != nil {
			return err
		}
	}
	if end > size {
		return f.Grow(end)
	}
	return nil
}

// run takes p to lie at this offset of a file. It returns where its first run
// of zero pages or of other pages ends, and which of the two that is.
func run(p []byte, offset int64) (end int64, zero bool) {
	n := min(len(p), disk.PageSize-int(offset%disk.PageSize))
	zero = sparse.IsZero(p[:n])
	for n < len(p) {
		next := min(len(p), n+disk.PageSize)
		if sparse.IsZero(p[n:next]) != zero {
			break
		}
		n = next
	}
	return offset + int64(n), zero
}

func (s *Store) overlapsWritten(e extent.Extent) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.written.Within(e)) > 0
}

func (s *Store) isLeftover(i int) bool {
	_, left := s.leftovers[i]
	return left
}

func (s *Store) usePartial(i int, use func(*disk.File) error) error {
	return s.files.Use(i, func() (*disk.File, error) { return s.openPartial(i) }, use)
}

// openPartial opens the partial file of entry i, which it creates if need be.
func (s *Store) openPartial(i int) (*disk.File, error) {
	name, slot := s.partial(i), &s.slots[i]
	if s.isLeftover(i) || slot.reach.Load() > 0 {
		if f, err := s.disk.OpenFile(name, os.O_RDWR); !errors.Is(err, fs.ErrNotExist) {
			return f, err
		}
	}
	mode := fs.FileMode(0o600)
	if s.isStream() && !slot.replaces {
		mode = 0o666 // a pipe has no mode of its own, so the umask decides
	}
	f, err := s.disk.Create(name, mode)
	if errors.Is(err, fs.ErrNotExist) && s.m.Parent(i) >= 0 {
		if err = s.disk.Mkdir(path.Dir(name)); err == nil {
			f, err = s.disk.Create(name, mode)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return s.disk.OpenFile(name, os.O_RDWR)
	}
	return f, err
}

// intactSize returns the size of the slot's partial file f, or errDamaged.
func (sl *slot) intactSize(f *disk.File) (int64, error) {
	reach := sl.reach.Load()
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	if info.Size() < reach {
		return 0, errDamaged
	}
	return info.Size(), nil
}

func (sl *slot) extend(reach int64) {
	for old := sl.reach.Load(); old < reach && !sl.reach.CompareAndSwap(old, reach); {
		old = sl.reach.Load()
	}
}
