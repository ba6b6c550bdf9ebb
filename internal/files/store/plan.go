package store

import (
	"cmp"
	"slices"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// Held returns the extents that Open believed to be in partial files, or in existing
// files that may be replaced. Where they differ from the source, WriteAt mends them.
func (s *Store) Held() extent.Set {
	held, present := slices.Clone(s.inherited), s.Present()
	for _, e := range s.existing {
		held = append(held, present.Gaps(e)...)
	}
	return extent.Union(held)
}

// Present returns the extents of the existing files of the right size that
// may not be replaced. It shares nothing with Held.
func (s *Store) Present() extent.Set {
	return s.extentsOf(func(i int) bool { return s.isPresent(i) && s.existing.Covers(s.m.Extent(i)) })
}

// Spared returns, right after Open, the extents that need no bytes: those of hard links
// and of what is left out. It shares nothing with Held and Present.
func (s *Store) Spared() extent.Set { return s.extentsOf(s.isSpared) }

func (s *Store) extentsOf(wanted func(entry int) bool) (set extent.Set) {
	for i := range s.m.Len() {
		if wanted(i) {
			set.Add(s.m.Extent(i))
		}
	}
	return set
}

// Mismatch notes that a held or present piece differs from the source. A held one must
// then be written before Commit. A present one is refused.
func (s *Store) Mismatch(piece manifest.Piece) error {
	if i := piece.Entry; s.isPresent(i) {
		return s.refuse(i, cmp.Or(s.barriers[i], s.exists(i, "has other contents")))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.doubted.Add(piece.Extent)
	return nil
}

func (s *Store) isPresent(i int) bool { return s.slots[i].inPlace && !s.slots[i].replaces }

func (s *Store) isSpared(i int) bool {
	_, isLink := s.links[i]
	return isLink || s.isOmitted(i)
}
