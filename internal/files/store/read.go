package store

import (
	"io"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// ReadAt fills p with the bytes that Commit would give this part of the
// stream. Those that have gone missing read as zeros.
func (s *Store) ReadAt(p []byte, offset int64) error {
	s.life.RLock()
	defer s.life.RUnlock()
	want := extent.Extent{Start: offset, End: offset + int64(len(p))}
	if err := s.usable(want); err != nil {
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

// read takes from the partial file what it holds, and the rest from the
// existing file.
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
			return s.cannot("read", s.final(piece.Entry), err)
		}
	}
	return nil
}

// notInPartial returns the parts of e that no run has written.
func (s *Store) notInPartial(e extent.Extent) (gaps extent.Set) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, gap := range s.written.Gaps(e) {
		gaps = append(gaps, s.inherited.Gaps(gap)...)
	}
	return gaps
}

func (s *Store) readPartial(piece manifest.Piece, p []byte) error {
	return s.usePartial(piece.Entry, func(f *disk.File) error {
		n, err := readPadded(f, p, piece.Offset)
		if n > 0 {
			s.slots[piece.Entry].extend(piece.Offset + int64(n))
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
