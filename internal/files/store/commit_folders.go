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

// A folder that the transfer makes gets the sender's mode, as does one that deletion reaches. Any
// other keeps its own. Both kinds are writable by their owner while they are filled. So the journal
// lists them first, or a run after a crash could not tell the two kinds apart.

const modeBits = fs.ModePerm | fs.ModeSticky | fs.ModeSetgid | fs.ModeSetuid

// journalFolderModes finds the folders whose modes Commit will have to set, and lists them
// in the journal.
func (s *Store) journalFolderModes() error {
	filled := make(map[int]bool)
	for i := range s.included {
		if !s.isKept(i) {
			filled[s.m.Parent(i)] = true
		}
	}
	for i := range s.included {
		if _, pending := s.pendingModes[i]; pending || s.m.Kind(i) != manifest.Dir {
			continue
		}
		var info fs.FileInfo
		var err error
		if parent := s.m.Parent(i); parent < 0 || s.entries[parent].inPlace || s.progress[parent].appeared {
			info, err = s.disk.Lstat(s.finalName(i))
		}
		switch {
		case err != nil:
			if err := s.failedAt(i, "look at", err); err != nil {
				return cmp.Or(err, s.appendFolderModes())
			}
		case info == nil || !info.IsDir():
			s.pendingModes[i] = journal.Folder{Made: true}
		case filled[i] && isOwnReadOnly(info):
			s.pendingModes[i] = journal.Folder{Mode: info.Mode() & modeBits}
		}
		s.progress[i].appeared = info != nil && info.IsDir()
	}
	return s.appendFolderModes()
}

func (s *Store) appendFolderModes() error {
	var frames journal.Encoder
	for _, i := range slices.Sorted(maps.Keys(s.pendingModes)) {
		note := s.pendingModes[i]
		note.Path = s.finalName(i)
		frames.AddFolder(note)
	}
	return s.cannot("write", s.journalName, s.journal.append(frames.Bytes()))
}

// placeFolder makes or finds the folder of entry i, and leaves it writable until finishFolders.
func (s *Store) placeFolder(i int) error {
	name := s.finalName(i)
	_, noted := s.pendingModes[i]
	info, err := s.disk.Lstat(name)
	switch {
	case err != nil:
	case info == nil:
		s.pendingModes[i], err = journal.Folder{Made: true}, s.disk.Mkdir(name, 0o700)
	case !info.IsDir():
		if err := s.mayReplace(i, info); err != nil {
			return s.refuse(i, err)
		}
		s.pendingModes[i], err = journal.Folder{Made: true}, cmp.Or(s.disk.Remove(name), s.disk.Mkdir(name, 0o700))
	case !s.entries[i].inPlace && !s.progress[i].appeared:
		delete(s.pendingModes, i) // another program has just made it
	case noted && info.Mode()&0o700 != 0o700:
		err = s.disk.Chmod(name, info.Mode()|0o700)
	}
	if err == nil && (info == nil || !info.IsDir()) {
		s.noteChange(i)
	}
	return s.failedAt(i, "create", err)
}

// restoreFolderModes gives existing folders their modes back after a failure.
func (s *Store) restoreFolderModes() {
	for i, note := range s.pendingModes {
		if !note.Made {
			_ = s.disk.Chmod(s.finalName(i), note.Mode) // if this fails, the next run does it
		}
	}
}

// finishFolders gives the folders their modes and times, innermost first, and makes the new
// names in them durable. If top is set, it makes the top-level names durable too.
func (s *Store) finishFolders(top bool) error {
	var folders []int
	for i := s.m.Len() - 1; i >= 0; i-- {
		if s.m.Kind(i) == manifest.Dir && !s.isOmitted(i) && !s.isUnchanged(i) {
			folders = append(folders, i)
		}
	}
	batch := s.disk.Batch(len(folders))
	for _, i := range folders {
		if err := s.finishFolder(batch, i); err != nil {
			return s.cannot("finish", s.finalName(i), err)
		}
		s.noteProof(i)
	}
	err := batch.Finish()
	if err == nil && top {
		err = s.disk.SyncFolder(".")
	}
	return s.cannot("sync", ".", err)
}

// finishFolder opens the folder first, because its new mode may forbid that.
func (s *Store) finishFolder(batch disk.Batch, i int) error {
	f, err := s.disk.OpenFolder(s.finalName(i))
	if err != nil {
		return err
	}
	modeChanges := false
	err = s.update(i, func(mode fs.FileMode) fs.FileMode {
		switch note, noted := s.pendingModes[i]; {
		case note.Made, s.mayDeleteIn(i): // the folder keeps the setgid bit that it has inherited
			want := s.m.Mode(i) | mode&fs.ModeSetgid | s.leastFolderMode()
			if noted {
				mode = note.Mode
			}
			modeChanges = !note.Made && want != mode
			return want
		case !noted:
			return mode
		default:
			return note.Mode
		}
	})
	if modeChanges {
		if info, _ := f.Stat(); s.keepsModes(i, info) {
			s.noteChange(i)
		}
	}
	return cmp.Or(err, batch.Add(f), f.Close())
}
