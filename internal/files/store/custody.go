package store

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A sender that deletes what it has sent relies on files that were here already, too.
// They must be durable, and must not be the sender's own.

// checkOrigin refuses entry i if what info describes is the very file that is sent.
func (s *Store) checkOrigin(i int, info fs.FileInfo) error {
	if origin := s.m.Origin(i); origin != 0 && origin == stamp.Of(info).Origin() {
		return fault.Refused.Errorf("%q is the sender's own file and no copy, so --remove-sent would lose it; receive into another folder", s.show(s.final(i)))
	}
	return nil
}

// syncKept makes the existing files that stay durable. Whoever wrote them may not have.
func (s *Store) syncKept() error {
	var kept []int
	for i := 0; s.custody && i < s.m.Len(); i++ {
		if s.m.Kind(i) == manifest.File && !s.isSpared(i) && s.isKept(i) {
			kept = append(kept, i)
		}
	}
	access := os.O_RDONLY
	if runtime.GOOS == "windows" { // it flushes only what is open for writing
		access = os.O_RDWR
	}
	batch := s.disk.Batch(len(kept))
	for k := 0; batch.NeedsFiles() && k < len(kept); k++ {
		f, err := s.disk.OpenFile(s.final(kept[k]), access)
		if err == nil {
			err = cmp.Or(batch.Add(f), f.Close())
		}
		if err := s.refuse(kept[k], s.cannot("sync", s.final(kept[k]), err)); err != nil {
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
