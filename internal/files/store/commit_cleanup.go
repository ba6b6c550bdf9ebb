package store

import (
	"cmp"
	"maps"
	"slices"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/journal"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// removePartials removes all partial data under this transfer's names.
func (s *Store) removePartials() error {
	for _, root := range s.roots {
		if err := s.removeAll(s.partialNames[root]); err != nil {
			return err
		}
	}
	return s.removeAll(s.mountPartialFolders()...)
}

func (s *Store) removeAll(names ...string) error {
	for _, name := range names {
		if err := s.disk.RemoveAll(name); err != nil {
			return s.cannot("remove", name, err)
		}
	}
	return nil
}

// removeJournalLocked gives up our names.
func (s *Store) removeJournalLocked() error {
	if err := s.disk.Remove(s.journalName); err != nil {
		return s.cannot("remove", s.journalName, err)
	}
	s.phase = released
	// On some of Windows' file systems, a file that is removed keeps its name until it is closed.
	err := s.journal.close()
	s.removeEmptyJournalFolder()
	return s.cannot("close files in", ".", err)
}

func (s *Store) removeEmptyJournalFolder() {
	if info, _ := s.disk.Lstat(s.journalFolder); info != nil && info.IsDir() {
		_ = s.disk.Remove(s.journalFolder) // fails while it holds a journal
	}
}

// removeWorkingFilesLocked removes what is left of this transfer and of its earlier forms,
// which are the ended transfers that share a name with it, directly or through each other.
// Data goes before the journal that leads to it.
func (s *Store) removeWorkingFilesLocked() error {
	others, key := s.sharedJournals()
	inUse := make(map[string]bool)
	var ended []otherJournal
	for _, other := range others {
		if !s.disk.IsLocked(other.name) {
			ended = append(ended, other)
			continue
		}
		for _, name := range other.Names {
			inUse[key(name)] = true
		}
	}
	names, journals := relatedTransfers(s.roots, ended, key)
	mayHaveWorkingFiles := s.workingFileFilter()
	for _, name := range names {
		if inUse[key(name)] || !mayHaveWorkingFiles(name) {
			continue
		}
		if single := singleJournalName(s.disk, name); key(single) != key(s.journalName) {
			if _, found := readOtherJournal(s.disk, single); found && s.disk.IsLocked(single) {
				continue
			} else if found {
				journals = append(journals, single)
			}
		}
		partial := s.partialNames[name]
		if partial == "" {
			partial = topPartialName(s.disk, name)
		}
		if err := s.removeAll(partial); err != nil {
			return err
		}
	}
	for _, name := range journals {
		if err := s.disk.Remove(name); err != nil {
			return s.cannot("remove", name, err)
		}
	}
	return s.removeJournalLocked()
}

// relatedTransfers returns roots and the names of all ended transfers that are linked to
// them by shared names. It also returns the journals of those transfers, and any journals
// that are too damaged to list a name. It reuses the memory of ended.
func relatedTransfers(roots []string, ended []otherJournal, key func(string) string) (names, journals []string) {
	known := make(map[string]bool, len(roots))
	learn := func(more []string) {
		for _, name := range more {
			if !known[key(name)] {
				known[key(name)], names = true, append(names, name)
			}
		}
	}
	learn(roots)
	linked := func(other otherJournal) bool {
		return len(other.Names) == 0 || slices.ContainsFunc(other.Names, func(name string) bool { return known[key(name)] })
	}
	for at := slices.IndexFunc(ended, linked); at >= 0; at = slices.IndexFunc(ended, linked) {
		learn(ended[at].Names)
		journals = append(journals, ended[at].name)
		ended = slices.Delete(ended, at, at+1)
	}
	return names, journals
}

// Under Options.More, a folder comes in several transfers, each with some of its files.
// All but the last transfer must keep what has arrived of the other files.

// findUnfinished returns, by path, what the journal lists of files outside this transfer.
func (s *Store) findUnfinished() map[string]extent.Set {
	found := make(map[string]extent.Set)
	if s.more && s.resumed {
		journal.Read(fromStart(s.journal.file), func(span journal.Span) {
			if _, ours := s.entryAt(span.Path); !ours {
				set := found[span.Path]
				set.Add(extent.Extent{Start: span.Offset, End: span.Offset + span.Length})
				found[span.Path] = set
			}
		})
	}
	return found
}

// removeOwnPartials removes only the partial files of this transfer's entries.
func (s *Store) removeOwnPartials() error {
	for i := range s.m.Len() {
		if s.m.Kind(i) == manifest.File {
			if err := s.removeAll(s.partialName(i)); err != nil {
				return err
			}
		}
	}
	for _, folder := range s.mountPartialFolders() {
		_ = s.disk.Remove(folder) // fails while it holds an unfinished file
	}
	return nil
}

// keepOnlyLocked takes the place of removeWorkingFilesLocked if other files are unfinished. It
// writes over the journal before it truncates it, so that a crash between the two loses nothing.
func (s *Store) keepOnlyLocked(kept map[string]extent.Set) error {
	var frames journal.Encoder
	for _, path := range slices.Sorted(maps.Keys(kept)) {
		for _, e := range kept[path] {
			frames.Add(journal.Span{Path: path, Offset: e.Start, Length: e.Len()})
		}
	}
	content := slices.Concat(s.journal.header, frames.Bytes())
	s.phase = released
	return s.cannot("write", s.journalName, cmp.Or(s.journal.file.WriteAt(content, 0), s.journal.cut(int64(len(content))), s.journal.file.Sync()))
}
