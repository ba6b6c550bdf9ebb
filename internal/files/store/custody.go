package store

import (
	"cmp"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A sender that deletes what it has sent relies on files that were here already, too.
// They must be durable, and must not be the sender's own.

// isSendersOwn reports whether name, which info describes, is the very name that the sender
// has for entry i. A hard link of it in another folder is not, and outlasts its deletion.
func (s *Store) isSendersOwn(i int, name string, info fs.FileInfo) bool {
	if origin := s.m.Origin(i); origin == 0 || origin != filechange.StampOf(info).Origin() {
		return false
	}
	folder, _ := s.disk.Lstat(path.Dir(name))
	return folder == nil || !disk.HasOtherNames(info) || s.m.Home(i) == 0 || s.m.Home(i) == filechange.Inode(folder)
}

// checkLoop refuses entry i if it is the receiving folder itself, which top describes.
// What arrives there would be sent again and again, one level deeper each time.
func (s *Store) checkLoop(i int, top fs.FileInfo) error {
	if origin := s.m.Origin(i); origin == 0 || s.m.Kind(i) != manifest.Dir || origin != filechange.FolderOrigin(top) {
		return nil
	}
	return fault.Refused.Errorf("%q is the receiver's own folder, so what arrives there would be sent again; give the receiver an --out outside of what is sent", s.m.Path(i))
}

// isMarked reports whether some sender may be about to delete the file with this name; see
// naming.Mark.
func (s *Store) isMarked(name string) bool {
	mark, err := s.disk.Lstat(markOf(name))
	return mark != nil || err != nil
}

func markOf(name string) string { return path.Join(path.Dir(name), naming.Mark(path.Base(name))) }

// checkMarks refuses to leave an entry under a name that is about to be deleted. It runs
// before the files are looked at for the last time, since a mark goes after its file.
func (s *Store) checkMarks() error {
	return s.eachWanted(func(i int) error {
		stays := s.m.Kind(i) != manifest.Dir && (s.isKept(i) || s.overwrite && s.slots[i].replaces)
		if !s.custody || !stays || !s.isMarked(s.location(i)) {
			return nil
		}
		return s.refuse(i, fault.Refused.Errorf("%q is marked for deletion, so it is the sender's own file or is being moved from the receiver too; "+
			"receive into another folder, or delete the mark %q if no udmsend is at work there",
			s.show(s.location(i)), s.show(markOf(s.location(i)))))
	})
}

// syncAccess is how a file must be opened to be synced. Windows flushes only what is open for writing.
func syncAccess() int {
	if runtime.GOOS == "windows" {
		return os.O_RDWR
	}
	return os.O_RDONLY
}

// syncKept makes the existing files that stay durable. Whoever wrote them may not have. It
// opens each one in any case, which unlike stat is not answered from a mount's cache.
func (s *Store) syncKept() error {
	var kept []int
	for i := 0; s.custody && i < s.m.Len(); i++ {
		if s.m.Kind(i) == manifest.File && !s.isSpared(i) && s.isKept(i) {
			kept = append(kept, i)
		}
	}
	batch := s.disk.Batch(len(kept))
	for _, i := range kept {
		f, err := s.disk.OpenFile(s.location(i), syncAccess())
		if err == nil {
			err = cmp.Or(batch.Add(f), f.Close())
		}
		if err := s.refuse(i, s.cannot("sync", s.location(i), err)); err != nil {
			return err
		}
	}
	return s.cannot("sync", ".", batch.Finish())
}

// Journals is the working files in a folder that show what is being received into it.
type Journals []string

// JournalsIn returns none for a folder that cannot be read.
func JournalsIn(dir string) (found Journals) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if name := naming.WithoutUser(e.Name()); name == naming.SharedJournals || filepath.Ext(name) == naming.JournalSuffix {
			found = append(found, name)
		}
	}
	return found
}

// MayList reports whether a transfer of this top-level name may be under way.
func (j Journals) MayList(name string) bool {
	return slices.ContainsFunc(j, func(found string) bool {
		return found == naming.SharedJournals || strings.EqualFold(found, naming.Hidden(name, naming.JournalSuffix))
	})
}
