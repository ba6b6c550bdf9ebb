package store

import (
	"cmp"
	"iter"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
)

// An arrival is a regular file that Commit has put under a name, or has appended to.
type arrival struct {
	entry    int
	numbered string // its name, unless that is the entry's final name
}

// arrivals is what Commit has stored.
type arrivals struct {
	arrived    []arrival // in order
	streamSize int64
}

// arrive takes the result of the call that gives entry i this name, and returns it.
func (s *Store) arrive(i int, name string, err error) error {
	if err != nil || s.m.Kind(i) != manifest.File {
		return err
	}
	if name == s.finalName(i) {
		name = ""
	}
	s.arrived = append(s.arrived, arrival{i, name})
	return nil
}

// renameNumbered gives the file or symlink at from a numbered name of entry i.
func (s *Store) renameNumbered(i int, from, name string) error {
	return s.arrive(i, name, s.disk.Rename(from, name))
}

// Arrivals returns the paths and sizes of the regular files that Commit has stored, in the order
// in which they got their names, or nil if there are none. It leaves out the files that were
// there already. The paths are slash-separated and start in Options.Path, except that a file
// whose name is Options.Path has its own name. The result may be used after Close.
func (s *Store) Arrivals() iter.Seq2[string, int64] {
	if len(s.arrived) == 0 {
		return nil
	}
	to, done := s.destination, s.arrivals // The rest of the Store need not stay in memory.
	return func(yield func(string, int64) bool) {
		for _, a := range done.arrived {
			name := to.nameOf(a)
			if to.rename != "" {
				name = strings.TrimPrefix(name, to.rename+"/")
			}
			if !yield(name, to.offsetOf(a.entry)+min(to.m.Extent(a.entry).Len(), done.streamSize)) { // The extent of a pipe has no end.
				return
			}
		}
	}
}

func (l destination) nameOf(a arrival) string { return cmp.Or(a.numbered, l.finalName(a.entry)) }
