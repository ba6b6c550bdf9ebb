package store

import (
	"cmp"
	"errors"
	"io/fs"
	"path"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/journal"
)

// Deletion comes last, once every entry is durable and has its name. Only a folder that has the name
// of a file goes earlier, just before that file is renamed.

// sweeper returns the sweeper that deletes.
func (s *Store) sweeper(stays func(error)) sweeper {
	open := func(name string, info fs.FileInfo) (restore func()) {
		if info.Mode()&0o700 == 0o700 || s.disk.Chmod(name, info.Mode()|0o700) != nil { // deleting will then fail, and say why
			return func() {}
		}
		return func() { _ = s.disk.Chmod(name, info.Mode()) }
	}
	remove := func(name string) error {
		err := s.disk.Remove(name)
		if err == nil {
			s.noteDeleted(name)
		}
		return err
	}
	return sweeper{s.survey, open, remove, stays}
}

// evict deletes the folder that has the final name of entry i, and reports whether the name is free.
func (s *Store) evict(i int) (free bool, err error) {
	name := s.finalName(i)
	info, _ := s.disk.Lstat(name)
	parent, _ := s.disk.Lstat(path.Dir(name))
	if info == nil || !info.IsDir() || parent == nil {
		return true, nil // The rename deals with whatever is there now.
	}
	var why error
	if s.sweeper(func(err error) { why = cmp.Or(why, err) }).sweep(name, parent) {
		return true, nil
	}
	return false, cmp.Or(s.watchdog.Progress(), s.refuse(i, s.folderStays(i, why)))
}

// deleteExtraneous deletes what the manifest lacks. It goes on after a failure, which Commit returns
// once all else is done.
func (s *Store) deleteExtraneous() error {
	if !s.mayDelete() {
		return nil
	}
	var err error
	if s.mayDeleteIn(-1) {
		err = s.withFolderLock(s.protectClaimedLocked)
	}
	if err == nil {
		err = s.sweeper(s.noteUndeleted).sweepAll(s.openForDeletion)
	}
	if err != nil {
		s.restoreFolderModes()
	}
	return err
}

// protectClaimedLocked keeps deletion away from the top-level names of running transfers.
func (s *Store) protectClaimedLocked() error {
	s.claimedNames = make(map[string]bool)
	others, _ := s.sharedJournals()
	names, err := s.disk.Names(".")
	for _, name := range names {
		if path.Ext(naming.WithoutUser(name)) == naming.JournalSuffix && name != s.journalName {
			if other, found := readOtherJournal(s.disk, name); found {
				others = append(others, other)
			}
		}
	}
	for _, other := range others {
		if s.disk.IsLocked(other.name) {
			for _, name := range other.Names {
				s.claimedNames[name] = true
			}
		}
	}
	return s.cannot("delete in", ".", err)
}

func (s *Store) noteUndeleted(err error) {
	if s.undeleted == nil && !errors.Is(err, errSpared) {
		s.undeleted = err
	} else {
		s.warn(err.Error())
	}
}

// openForDeletion makes the folder of entry i writable, and has finishFolders set it right again.
func (s *Store) openForDeletion(i int, info fs.FileInfo) error {
	if s.reopenFolder(i); !isOwnReadOnly(info) {
		return nil
	}
	if _, noted := s.pendingModes[i]; !noted {
		note := journal.Folder{Path: s.finalName(i), Mode: info.Mode() & modeBits}
		var frames journal.Encoder
		frames.AddFolder(note)
		if err := cmp.Or(s.journal.append(frames.Bytes()), s.journal.file.Sync()); err != nil {
			return s.cannot("write", s.journalName, err)
		}
		s.pendingModes[i] = note
	}
	return s.cannot("delete in", s.finalName(i), s.disk.Chmod(s.finalName(i), info.Mode()|0o700))
}
