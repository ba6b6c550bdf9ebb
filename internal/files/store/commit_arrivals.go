package store

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/pending"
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

	pending *pending.List // as in Options, as is sender
	sender  string
	batch   *pending.Batch // nil until Commit lists a file
}

// listPending puts the files that are about to get their names on the list of pending ones. After
// a crash, the sender will find such a file present, so nothing else would tell that it is new.
func (s *Store) listPending() (err error) {
	if s.pending == nil {
		return nil
	}
	files := slices.DeleteFunc(s.oldestFirst(), func(i int) bool { return !s.mayArrive(i) })
	if len(files) == 0 {
		return nil
	}
	if s.batch, err = s.pending.Begin(s.sender, s.dir); err != nil {
		return err
	}
	return s.batch.Add(namesOf(files, func(i int) string {
		if s.progress[i].joined {
			return s.storedName(i)
		}
		return s.finalName(i)
	}))
}

func (s *Store) mayArrive(i int) bool {
	return s.m.Kind(i) == manifest.File && (s.isHardLink(i) || s.progress[i].joined || !s.isKept(i) && !s.progress[i].withdrawn.Load())
}

// endPending lets the commands run for the files that have arrived, even if Commit has failed.
func (s *Store) endPending() {
	if s.batch != nil {
		s.batch.End(namesOf(s.arrived, s.nameOf))
	}
}

func namesOf[T any](files []T, name func(T) string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, f := range files {
			if !yield(name(f)) {
				return
			}
		}
	}
}

// arrive takes the result of the call that gives entry i this name, and returns it.
func (s *Store) arrive(i int, name string, err error) error {
	if err != nil {
		return err
	}
	if s.noteChange(i); s.m.Kind(i) != manifest.File {
		return nil
	}
	if name == s.finalName(i) {
		name = ""
	}
	s.arrived = append(s.arrived, arrival{i, name})
	return nil
}

// renameNumbered gives the file or symlink at from a numbered name of entry i, which was not
// known when the pending files were listed.
func (s *Store) renameNumbered(i int, from, name string) error {
	if s.batch != nil && s.m.Kind(i) == manifest.File {
		if err := s.batch.Add(slices.Values([]string{name})); err != nil {
			return err
		}
	}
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
