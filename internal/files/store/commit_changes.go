package store

import (
	"fmt"
	"io/fs"

	"github.com/udmtransfer/udm/internal/change"
	"github.com/udmtransfer/udm/internal/files/manifest"
)

// noteChange records that entry i has been put under its name, or has got another mode there.
func (s *Store) noteChange(i int) {
	s.progress[i].change = change.New
	if entry := &s.entries[i]; s.progress[i].joined || (entry.replaces || entry.inPlace) && !s.keepsBoth(i) {
		s.progress[i].change = change.Changed
	}
}

// keepsModes reports whether the mode that info gives for entry i can be believed. FAT and Windows make
// one up, which would be a change in every run.
func (s *Store) keepsModes(i int, info fs.FileInfo) bool {
	return info != nil && s.fingerprinter.Reliable(info, func() string { return s.displayPath(s.storedName(i)) })
}

// noteDeleted lists a deletion. One that made way for an entry is a change of that entry.
func (s *Store) noteDeleted(name string) {
	switch _, listed := s.entryAt(name); {
	case !s.listChanges || listed:
	case s.deleted.Len() < change.MaxListed-manifest.MaxEntries:
		s.deleted.Add(change.Deleted, name)
	case !s.deletedMore:
		s.deletedMore = true
		s.warn(fmt.Sprintf("only the first %d deletions are listed", s.deleted.Len()))
	}
}

// Changes returns what Commit has changed, or would have, if Options.Changes is set. The entries come
// in the manifest's order, and then the deletions. The paths start in the receiving folder.
func (s *Store) Changes() []change.Batch {
	if !s.listChanges {
		return nil
	}
	var list change.List
	for i := range s.progress {
		if kind := s.progress[i].change; kind != change.None {
			list.Add(kind, s.storedName(i))
		}
	}
	return append(list.Batches, s.deleted.Batches...)
}
