package store

import (
	"cmp"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
)

// oldestFirst returns the files and symlinks in the order in which they get their names.
// That is the order in which they were written, so a marker that says "complete" follows
// its data. Of two with the same time, the smaller is more likely to be the marker. A link
// of either kind follows what it leads to.
func (s *Store) oldestFirst() []int {
	var files, hardLinks, symlinks []int
	_ = s.eachWanted(func(i int) error { // never fails
		switch _, isHardLink := s.links[i]; {
		case isHardLink:
			hardLinks = append(hardLinks, i)
		case s.m.Kind(i) == manifest.File:
			files = append(files, i)
		case s.m.Kind(i) == manifest.Symlink:
			symlinks = append(symlinks, i)
		}
		return nil
	})
	symlinks, times := orderSymlinks(s.m, symlinks)
	for link, source := range s.links {
		times[link] = s.m.ModTime(source)
	}
	timeOf := func(i int) time.Time {
		if t, isLink := times[i]; isLink {
			return t
		}
		return s.m.ModTime(i)
	}
	entries := slices.Concat(files, hardLinks, symlinks)
	slices.SortStableFunc(entries, func(a, b int) int {
		return cmp.Or(timeOf(a).Compare(timeOf(b)), cmp.Compare(s.m.Extent(b).Len(), s.m.Extent(a).Len()))
	})
	return entries
}
