package store

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// partialName returns where entry i is written before it gets its final name. That
// depends on the entry's path alone, so any later transfer of the path finds the file. The
// files of a tree lie side by side in one hidden folder on each volume.
func (s *survey) partialName(i int) string {
	if entry := &s.entries[i]; !entry.outsideMount || !s.resumed {
		return s.partialNameOn(s.volumes[entry.volume], i)
	}
	return s.partialNameOn(volume{}, i)
}

func (s *survey) partialNameOn(v volume, i int) string {
	root, rest, nested := strings.Cut(s.finalName(i), "/")
	if !nested {
		return s.partialNames[root]
	}
	return cmp.Or(v.partialFolder, s.partialNames[root]) + "/" + naming.Hash(rest)
}

func (s *survey) mountPartialFolders() (folders []string) {
	for _, v := range s.volumes {
		if v.partialFolder != "" {
			folders = append(folders, v.partialFolder)
		}
	}
	return folders
}

// earlierRuns is what interrupted runs have left, as far as a Store must act on it.
type earlierRuns struct {
	hasPartials   bool
	allocated     int64           // the room that the partial files take, if they are resumed
	journalLength int64           // of the intact part of our journal
	folders       map[string]bool // the folders of partial files
	useless       []string        // partial files of the wrong type, or with other hard links
	readOnly      []string        // partial files whose modes an interrupted Commit has set
}

// findPartials finds the partial files of earlier runs, and learns what they hold from our
// journal and the related ones. Our journal is read through the descriptor that has its
// lock, because SMB keeps any other descriptor from reading.
func (s *survey) findPartials(ownJournal *disk.File) error {
	if err := s.lookAtPartialNames(); err != nil {
		return err
	}
	spans := spanCollector{survey: s}
	if ownJournal != nil && s.listsOurNames(ownJournal) {
		_, s.earlier.journalLength = journal.ReadAll(fromStart(ownJournal), spans.add, s.addPendingMode)
	}
	for _, other := range s.related {
		if f, err := s.view.Open(other.name); err == nil {
			journal.ReadAll(fromStart(f), spans.add, s.addPendingMode)
			_ = f.Close()
		}
	}
	if s.resumed = (s.earlier.hasPartials || s.more) && spans.some && !s.isStream(); !s.resumed {
		s.partialSizes, s.earlier.allocated = nil, 0 // the files will be removed
		return nil
	}
	s.resumable = extent.Union(spans.extents)
	return nil
}

// addPendingMode takes over a folder whose mode an interrupted Commit did not get to set.
func (s *survey) addPendingMode(folder journal.Folder) {
	if i, ok := s.entryAt(folder.Path); ok && s.m.Kind(i) == manifest.Dir && s.entries[i].inPlace {
		s.pendingModes[i] = folder
		s.reopenFolder(i)
	}
}

func (s *survey) lookAtPartialNames() error {
	s.partialSizes, s.earlier.folders = make(map[int]int64), make(map[string]bool)
	for _, folder := range s.mountPartialFolders() {
		if _, err := s.lookAtPartial(folder, -1, manifest.Dir); err != nil {
			return err
		}
	}
	for i := range s.included {
		var err error
		if s.m.Parent(i) < 0 {
			_, err = s.lookAtPartial(s.partialName(i), i, s.m.Kind(i))
		} else if s.m.Kind(i) == manifest.File && len(s.earlier.folders) > 0 {
			err = s.lookAtNestedPartial(i)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// lookAtNestedPartial looks on the volume of file i first, and then in the receiving folder.
func (s *survey) lookAtNestedPartial(i int) error {
	for k, name := range slices.Compact([]string{s.partialName(i), s.partialNameOn(volume{}, i)}) {
		if !s.earlier.folders[path.Dir(name)] {
			continue
		}
		if found, err := s.lookAtPartial(name, i, manifest.File); err != nil || found {
			s.entries[i].outsideMount = k > 0
			return err
		}
	}
	return nil
}

// lookAtPartial looks at a name under which an earlier run may have written entry i.
func (s *survey) lookAtPartial(name string, i int, kind manifest.Kind) (found bool, err error) {
	info, err := s.view.Lstat(name)
	switch {
	case info == nil:
		return false, s.cannot("look at", name, err)
	case kind == manifest.Dir && info.IsDir():
		s.earlier.folders[name] = true
	case kind != manifest.Symlink && !info.IsDir() && !info.Mode().IsRegular():
		return true, s.inTheWay(name, info.Mode())
	case kind != manifest.File || info.IsDir() || osfile.InodeOf(info).HasOtherNames:
		s.earlier.useless = append(s.earlier.useless, name)
	case !s.isPresent(i) && !s.isSpared(i):
		s.earlier.allocated += osfile.Allocated(info)
		if s.partialSizes[i] = info.Size(); info.Mode()&0o600 != 0o600 {
			s.earlier.readOnly = append(s.earlier.readOnly, name)
		}
	}
	s.earlier.hasPartials = true
	return true, nil
}

// A spanCollector turns the spans of files that journals list into extents of this stream.
type spanCollector struct {
	*survey
	extents []extent.Extent
	merged  int  // len(extents) when they were last merged
	some    bool // there was a span, though maybe of another file
}

func (c *spanCollector) add(span journal.Span) {
	c.some = true
	i, ok := c.entryAt(span.Path)
	if !ok {
		return
	}
	file := c.m.Extent(i)
	end := min(span.Offset+span.Length, file.Len(), c.partialSizes[i])
	if end <= span.Offset {
		return
	}
	c.extents = append(c.extents, extent.Extent{Start: file.Start + span.Offset, End: file.Start + end})
	if len(c.extents) > 2*c.merged+1024 { // a long journal must not fill the memory
		c.extents = extent.Union(c.extents)
		c.merged = len(c.extents)
	}
}
