package store

import (
	"cmp"
	"fmt"
	"io/fs"
	"path"

	"github.com/udmtransfer/udm/internal/change"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
)

// A dry run is a Store whose folder is read-only, and that has neither claim nor room. It asks for no
// data. It only has the files of equal size compared, as if they might not be replaced.

// openDryRun is Open under Options.DryRun.
func openDryRun(o Options, m *manifest.Manifest, hook disk.Hook) (*Store, error) {
	refuses := !o.Overwrite && !o.KeepBoth
	o.Overwrite, o.MakeLinks, o.Rebuild = !o.KeepBoth, false, false // so that the survey gets past every file that differs
	found, d, err := surveyReadOnly(o, m, hook)
	if err != nil {
		return nil, err
	}
	s := &Store{survey: found, disk: d, progress: make([]entryProgress, m.Len()), dryRun: &dryRun{refuses: refuses}}
	s.resumable, s.existing = nil, nil
	for i := range s.included {
		entry := &s.entries[i]
		if entry.inPlace && (m.Kind(i) == manifest.File && s.overwrite && !refuses || m.Kind(i) == manifest.Dir && s.mayDeleteIn(i)) {
			if info, _ := d.Lstat(s.storedName(i)); s.keepsModes(i, info) && s.modeDiffers(i, info) {
				s.noteChange(i)
			}
		}
		switch {
		case !entry.inPlace:
			s.noteDifference(i)
			entry.skipped = true
		case m.Kind(i) == manifest.File:
			entry.replaces = false
			s.existing.Add(m.Extent(i))
		}
	}
	return s, nil
}

type dryRun struct {
	refuses bool // a real run would refuse a file that differs
}

// noteDifference records that entry i is missing or differs.
func (s *Store) noteDifference(i int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.progress[i].change = change.New; s.entries[i].replaces || s.entries[i].inPlace {
		s.progress[i].change = change.Changed
	}
}

// finishDryRun takes the place of Commit.
func (s *Store) finishDryRun() error {
	differing := 0
	for i := range s.progress {
		if s.isOmitted(i) {
			s.progress[i].change = change.None
		} else if s.progress[i].change == change.Changed {
			differing++
		}
	}
	if differing > 0 && s.dryRun.refuses {
		s.warn(fmt.Sprintf("a real run would refuse the files that differ (%d); give the receiver --overwrite or --keep-both", differing))
	}
	if s.deletion == nil || s.missingFrom != "" {
		return nil
	}
	w := s.dryRunSweeper(s.noteDeleted, s.noteUndeleted)
	for i := range s.included {
		if s.entries[i].evicts {
			parent, _ := s.disk.Lstat(path.Dir(s.finalName(i)))
			if parent != nil {
				w.sweep(s.finalName(i), parent)
			}
		}
	}
	if !s.mayDelete() {
		return s.undeleted
	}
	return cmp.Or(w.sweepAll(func(int, fs.FileInfo) error { return nil }), s.undeleted)
}
