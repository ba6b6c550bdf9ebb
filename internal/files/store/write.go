package store

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errDamaged = errors.New("its partial file was removed or cut short during the transfer")

// WriteAt stores p at this offset of the stream, with holes for pages of
// zeros. It does not keep p.
func (s *Store) WriteAt(p []byte, offset int64) error {
	return s.write(extent.Extent{Start: offset, End: offset + int64(len(p))}, p)
}

// ZeroAt is WriteAt for an extent that holds only zeros.
func (s *Store) ZeroAt(e extent.Extent) error { return s.write(e, nil) }

// Mismatch notes that a held or present piece differs from the source. A held piece must
// then be written before Commit. The file of a present piece is refused.
func (s *Store) Mismatch(piece manifest.Piece) error {
	if s.dryRun != nil {
		s.noteDifference(piece.Entry)
		return nil
	}
	if i := piece.Entry; s.isPresent(i) {
		if info, err := s.disk.Lstat(s.storedName(i)); info == nil && err == nil { // as an --on-file command may do
			return s.refuse(i, fault.Integrity.Errorf("%q was moved or deleted at the receiver while it was compared; send it again", s.displayPath(s.storedName(i))))
		}
		return s.refuse(i, cmp.Or(s.obstacles[i], s.exists(i, "has other contents")))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mismatched.Add(piece.Extent)
	return nil
}

// LeaveOut keeps a file from getting its final name, and drops further writes to it.
// Its hard links are still made from what was written, unless they are left out too.
// It never waits.
func (s *Store) LeaveOut(i int) { s.progress[i].withdrawn.Store(!s.entries[i].omitted.Swap(true)) }

// write stores p as e. Here and below, a nil p stands for zeros.
func (s *Store) write(e extent.Extent, p []byte) error {
	s.phaseLock.RLock()
	defer s.phaseLock.RUnlock()
	if err := s.checkUsableLocked(e); err != nil {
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
		if err := s.chargeForWrite(piece); err != nil {
			if err := s.refuse(piece.Entry, err); err != nil {
				return s.fail(err)
			}
			continue
		}
		if err := s.writePartial(piece, data); err != nil {
			if err := s.writeFailed(piece.Entry, err); err != nil {
				return s.fail(err)
			}
			continue
		}
		s.mu.Lock()
		s.written.Add(piece.Extent)
		s.unjournaled.Add(piece.Extent)
		s.unsynced.Add(piece.Extent)
		s.mu.Unlock()
	}
	return nil
}

// needsWriting reports whether p has to go into the partial file. For an existing file that
// may not be replaced, it compares p with the file instead. Zeros need no writing either
// where the existing file has them, so that an identical file is not replaced.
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

// writePartial writes a piece to its partial file.
func (s *Store) writePartial(piece manifest.Piece, p []byte) error {
	return s.withRoom(piece, p == nil, func() error { return s.writeRuns(piece, p) })
}

func (s *Store) writeRuns(piece manifest.Piece, p []byte) error {
	progress := &s.progress[piece.Entry]
	return s.usePartial(piece.Entry, func(f *disk.File) error {
		size, err := progress.intactSize(f)
		if err != nil {
			return err
		}
		staleEnd := int64(0)
		if s.hasEarlierPartial(piece.Entry) || s.overlapsWritten(piece.Extent) {
			staleEnd = size
		}
		end := piece.Offset + piece.Len()
		for at := piece.Offset; at < end; {
			next, zero := end, true
			if p != nil {
				next, zero = leadingRun(p[at-piece.Offset:], at)
			}
			if zero {
				err = writeZeros(f, at, next, staleEnd, size)
			} else {
				err = f.WriteAt(p[at-piece.Offset:next-piece.Offset], at)
			}
			if err != nil {
				return err
			}
			at = next
		}
		progress.extend(end)
		return nil
	})
}

// writeZeros makes f read as zeros from start to end. Only the bytes before staleEnd can be
// other than zero, and f is known to have at least this size.
func writeZeros(f *disk.File, start, end, staleEnd, size int64) error {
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

// leadingRun takes p to lie at this offset of a file. It returns where the first run of
// pages ends that are all zero, or none of which is, and which of the two it found.
func leadingRun(p []byte, offset int64) (end int64, zero bool) {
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

func (s *Store) hasEarlierPartial(i int) bool {
	_, left := s.partialSizes[i]
	return left
}

func (s *Store) usePartial(i int, use func(*disk.File) error) error {
	return s.files.Use(i, func() (*disk.File, error) { return s.openPartial(i) }, use)
}

// openPartial opens the partial file of entry i, which it creates if need be.
func (s *Store) openPartial(i int) (*disk.File, error) {
	name := s.partialName(i)
	if s.hasEarlierPartial(i) || s.progress[i].reach.Load() > 0 {
		if f, err := s.disk.OpenFile(name, os.O_RDWR); !errors.Is(err, fs.ErrNotExist) {
			return f, err
		}
	}
	mode := fs.FileMode(0o600)
	if s.isStream() && !s.entries[i].replaces {
		mode = 0o666 // a pipe has no mode of its own, so the umask decides
	}
	f, err := s.disk.Create(name, mode)
	if errors.Is(err, fs.ErrNotExist) && s.m.Parent(i) >= 0 {
		if err = s.disk.Mkdir(path.Dir(name), 0o700); err == nil {
			f, err = s.disk.Create(name, mode)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return s.disk.OpenFile(name, os.O_RDWR)
	}
	return f, err
}

// intactSize returns the size of the entry's partial file f, or errDamaged.
func (p *entryProgress) intactSize(f *disk.File) (int64, error) {
	reach := p.reach.Load()
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	if info.Size() < reach {
		return 0, errDamaged
	}
	return info.Size(), nil
}

func (p *entryProgress) extend(reach int64) {
	for old := p.reach.Load(); old < reach && !p.reach.CompareAndSwap(old, reach); {
		old = p.reach.Load()
	}
}

// ReadAt fills p with the bytes that Commit would give this part of the
// stream. Bytes that have gone missing read as zeros.
func (s *Store) ReadAt(p []byte, offset int64) error {
	s.phaseLock.RLock()
	defer s.phaseLock.RUnlock()
	want := extent.Extent{Start: offset, End: offset + int64(len(p))}
	if err := s.checkUsableLocked(want); err != nil {
		return err
	}
	for piece := range s.m.Pieces(want) {
		if err := s.read(piece, within(p, want, piece.Extent)); err != nil {
			return err
		}
	}
	return nil
}

// within returns the bytes of part, given that p holds those of all.
func within(p []byte, all, part extent.Extent) []byte {
	return p[part.Start-all.Start : part.End-all.Start]
}

// narrow returns the part e of piece.
func narrow(piece manifest.Piece, e extent.Extent) manifest.Piece {
	return manifest.Piece{Extent: e, Entry: piece.Entry, Offset: piece.Offset + e.Start - piece.Start}
}

// read takes from the partial file what that holds, and the rest from the existing file.
func (s *Store) read(piece manifest.Piece, p []byte) error {
	if s.isSpared(piece.Entry) {
		clear(p)
		return nil
	}
	old := s.takenFromExisting(piece.Extent)
	for _, e := range old {
		if err := s.readExisting(narrow(piece, e), within(p, piece.Extent, e)); err != nil {
			return err
		}
	}
	for _, e := range old.Gaps(piece.Extent) {
		if err := s.readPartial(narrow(piece, e), within(p, piece.Extent, e)); err != nil {
			return s.cannot("read", s.finalName(piece.Entry), err)
		}
	}
	return nil
}

// notInPartial returns the parts of e that no run has written.
func (s *Store) notInPartial(e extent.Extent) (gaps extent.Set) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, gap := range s.written.Gaps(e) {
		gaps = append(gaps, s.resumable.Gaps(gap)...)
	}
	return gaps
}

func (s *Store) readPartial(piece manifest.Piece, p []byte) error {
	return s.usePartial(piece.Entry, func(f *disk.File) error {
		n, err := readPadded(f, p, piece.Offset)
		if n > 0 {
			s.progress[piece.Entry].extend(piece.Offset + int64(n))
		}
		return err
	})
}

func readPadded(f *disk.File, p []byte, offset int64) (int, error) {
	n, err := f.ReadAt(p, offset)
	if err == io.EOF {
		clear(p[n:])
		return n, nil
	}
	return n, err
}
