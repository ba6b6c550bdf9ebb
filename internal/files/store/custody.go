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

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A sender that deletes what it has sent relies on files that were here already, too.
// They must be durable, and must not be the sender's own.

// isSendersOwn reports whether name, which info describes, is the very name that the sender
// has for entry i. A hard link of it in another folder is not, and outlasts its deletion.
func (s *Store) isSendersOwn(i int, name string, info fs.FileInfo) bool {
	if origin := s.m.Origin(i); origin == 0 || origin != stamp.Of(info).Origin() {
		return false
	}
	folder, _ := s.disk.Lstat(path.Dir(name))
	return folder == nil || !disk.HasOtherNames(info) || s.m.Home(i) == 0 || s.m.Home(i) == stamp.Inode(folder)
}

// checkLoop refuses entry i if it is the receiving folder itself, which top describes.
// What arrives there would be sent again and again, one level deeper each time.
func (s *Store) checkLoop(i int, top fs.FileInfo) error {
	if origin := s.m.Origin(i); origin == 0 || s.m.Kind(i) != manifest.Dir || origin != stamp.FolderOrigin(top) {
		return nil
	}
	return fault.Refused.Errorf("%q is the receiver's own folder, so what arrives there would be sent again; give the receiver an --out outside of what is sent", s.m.Path(i))
}

// syncAccess is how a file must be opened to be synced. Windows flushes only what is open for writing.
func syncAccess() int {
	if runtime.GOOS == "windows" {
		return os.O_RDWR
	}
	return os.O_RDONLY
}

// syncKept makes the existing files that stay durable. Whoever wrote them may not have.
func (s *Store) syncKept() error {
	var kept []int
	for i := 0; s.custody && i < s.m.Len(); i++ {
		if s.m.Kind(i) == manifest.File && !s.isSpared(i) && s.isKept(i) {
			kept = append(kept, i)
		}
	}
	batch := s.disk.Batch(len(kept))
	for k := 0; batch.NeedsFiles() && k < len(kept); k++ {
		f, err := s.disk.OpenFile(s.location(kept[k]), syncAccess())
		if err == nil {
			err = cmp.Or(batch.Add(f), f.Close())
		}
		if err := s.refuse(kept[k], s.cannot("sync", s.location(kept[k]), err)); err != nil {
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
		if name := withoutUser(e.Name()); name == sharedJournals || filepath.Ext(name) == journalSuffix {
			found = append(found, name)
		}
	}
	return found
}

// MayList reports whether a transfer of this top-level name may be under way.
func (j Journals) MayList(name string) bool {
	return slices.ContainsFunc(j, func(found string) bool {
		return found == sharedJournals || strings.EqualFold(found, hidden(name, journalSuffix))
	})
}
