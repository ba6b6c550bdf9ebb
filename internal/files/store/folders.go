package store

import (
	"cmp"
	"io/fs"
	"maps"
	"slices"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
)

// A folder that the transfer makes gets the sender's mode, and any other keeps its own.
// Both are open to their owner while they are filled. So the journal lists them first,
// or a run after a crash could not tell the two kinds apart.

const modeBits = fs.ModePerm | fs.ModeSticky | fs.ModeSetgid | fs.ModeSetuid

// isLocked reports whether a folder's mode keeps us from writing, and is ours to change.
func isLocked(info fs.FileInfo) bool { return info.Mode()&0o200 == 0 && disk.IsOurs(info) }

// noteFolders finds the folders whose modes Commit will have to set, and records them.
func (s *Store) noteFolders() error {
	filled := make(map[int]bool)
	_ = s.eachWanted(func(i int) error { // never fails
		if !s.isKept(i) {
			filled[s.m.Parent(i)] = true
		}
		return nil
	})
	err := s.eachWanted(func(i int) error {
		if _, noted := s.unsettled[i]; noted || s.m.Kind(i) != manifest.Dir {
			return nil
		}
		var info fs.FileInfo
		if parent := s.m.Parent(i); parent < 0 || s.slots[parent].inPlace || s.slots[parent].appeared {
			var err error
			if info, err = s.disk.Lstat(s.final(i)); err != nil {
				return s.failedAt(i, "look at", err)
			}
		}
		switch {
		case info == nil || !info.IsDir():
			s.unsettled[i] = journal.Folder{Made: true}
		case filled[i] && isLocked(info):
			s.unsettled[i] = journal.Folder{Mode: info.Mode() & modeBits}
		}
		s.slots[i].appeared = info != nil && info.IsDir()
		return nil
	})
	return cmp.Or(err, s.recordFolders())
}

func (s *Store) recordFolders() error {
	var frames journal.Encoder
	for _, i := range slices.Sorted(maps.Keys(s.unsettled)) {
		note := s.unsettled[i]
		note.Path = s.final(i)
		frames.AddFolder(note)
	}
	return s.cannot("write", s.log.name, s.log.append(frames.Bytes()))
}

// placeFolder leaves the folder open to its owner until settle.
func (s *Store) placeFolder(i int) error {
	name := s.final(i)
	_, noted := s.unsettled[i]
	info, err := s.disk.Lstat(name)
	switch {
	case err != nil:
	case info == nil:
		s.unsettled[i], err = journal.Folder{Made: true}, s.disk.Mkdir(name)
	case !info.IsDir():
		if err := s.mayReplace(i, info); err != nil {
			return s.refuse(i, err)
		}
		s.unsettled[i], err = journal.Folder{Made: true}, cmp.Or(s.disk.Remove(name), s.disk.Mkdir(name))
	case !s.slots[i].inPlace && !s.slots[i].appeared:
		delete(s.unsettled, i) // someone else has just made it
	case noted && info.Mode()&0o700 != 0o700:
		err = s.disk.Chmod(name, info.Mode()|0o700)
	}
	return s.failedAt(i, "create", err)
}

// relock gives folders that were there their modes back after a failure.
func (s *Store) relock() {
	for i, note := range s.unsettled {
		if !note.Made {
			_ = s.disk.Chmod(s.final(i), note.Mode) // or else the next run does
		}
	}
}

// settle gives folders their modes and times, innermost first, and makes the
// new names in them durable, and those at the top level too if asked.
func (s *Store) settle(top bool) error {
	var folders []int
	for i := s.m.Len() - 1; i >= 0; i-- {
		if s.m.Kind(i) == manifest.Dir && !s.isOmitted(i) {
			folders = append(folders, i)
		}
	}
	batch := s.disk.Batch(len(folders))
	for _, i := range folders {
		if err := s.settleFolder(batch, i); err != nil {
			return s.cannot("finish", s.final(i), err)
		}
	}
	err := batch.Finish()
	if err == nil && top {
		err = s.disk.SyncFolder(".")
	}
	return s.cannot("sync", ".", err)
}

// settleFolder opens the folder first, because its new mode may forbid that.
func (s *Store) settleFolder(batch disk.Batch, i int) error {
	f, err := s.disk.OpenFolder(s.final(i))
	if err != nil {
		return err
	}
	err = s.update(i, func(mode fs.FileMode) fs.FileMode {
		switch note, noted := s.unsettled[i]; {
		case !noted:
			return mode
		case note.Made: // it keeps passing on the group of a shared folder around it
			return s.m.Entry(i).Mode | mode&fs.ModeSetgid
		default:
			return note.Mode
		}
	})
	return cmp.Or(err, batch.Add(f), f.Close())
}
