package store

import (
	"cmp"
	"io/fs"
	"os"
	"path"
	"slices"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// resume takes over the partial files of earlier runs, and learns what they
// hold from our journal and the related ones.
func (s *Store) resume(related []string) error {
	found, err := s.findLeftovers()
	if err != nil {
		return err
	}
	h := hints{layout: s.layout, sizes: found.sizes}
	_, sound := journal.ReadAll(whole(s.log.file), h.add, s.takeFolder)
	for _, name := range related {
		if f, err := s.disk.OpenFile(name, os.O_RDONLY); err == nil {
			journal.ReadAll(whole(f), h.add, s.takeFolder)
			_ = f.Close()
		}
	}
	if s.resumed = (found.some || s.more) && h.some && !s.isStream(); !s.resumed {
		if found.some {
			if err := s.removePartials(); err != nil {
				return err
			}
		}
		return s.keepJournal(0)
	}
	if err := s.adopt(found); err != nil {
		return err
	}
	s.inherited = extent.Union(h.extents)
	if len(related) > 0 {
		// Those journals go when any transfer of their names succeeds.
		s.unlogged = slices.Clone(s.inherited)
	}
	return s.keepJournal(max(sound, s.log.end))
}

// keepJournal keeps so many bytes of the journal, or for 0 only a new header, and the
// folders that any journal has listed.
func (s *Store) keepJournal(length int64) error {
	keep := s.log.reset
	if length > 0 {
		keep = func() error { return s.log.cut(length) }
	}
	return cmp.Or(s.cannot("write", s.log.name, keep()), s.recordFolders())
}

// takeFolder carries on with a folder that an interrupted Commit left unsettled.
func (s *Store) takeFolder(note journal.Folder) {
	if i, ok := s.find(note.Path); ok && s.m.Kind(i) == manifest.Dir && s.slots[i].inPlace {
		s.unsettled[i] = note
	}
}

// leftovers are the partial files and folders of earlier runs.
type leftovers struct {
	some     bool
	staged   map[string]bool // the folders of partial files
	sizes    map[int]int64   // of the partial files that this run can use
	useless  []string        // of the wrong type, or linked to who knows what
	readOnly []string        // an interrupted Commit set their modes
	atTop    []int           // of files for a mount, but outside it
}

func (s *Store) findLeftovers() (leftovers, error) {
	found := leftovers{sizes: make(map[int]int64), staged: make(map[string]bool)}
	for _, v := range s.volumes {
		if v.stage != "" {
			if _, err := s.findLeftover(&found, v.stage, -1, manifest.Dir); err != nil {
				return found, err
			}
		}
	}
	err := s.eachWanted(func(i int) error {
		if s.m.Parent(i) < 0 {
			_, err := s.findLeftover(&found, s.partial(i), i, s.m.Kind(i))
			return err
		}
		if s.m.Kind(i) != manifest.File || len(found.staged) == 0 {
			return nil
		}
		for k, name := range slices.Compact([]string{s.partial(i), s.partialOn(volume{}, i)}) {
			if !found.staged[path.Dir(name)] {
				continue
			}
			if there, err := s.findLeftover(&found, name, i, manifest.File); err != nil || there {
				if k > 0 {
					found.atTop = append(found.atTop, i)
				}
				return err
			}
		}
		return nil
	})
	return found, err
}

// findLeftover looks at a name where an earlier run may have staged entry i.
func (s *Store) findLeftover(found *leftovers, name string, i int, kind manifest.Kind) (there bool, err error) {
	info, err := s.disk.Lstat(name)
	switch {
	case info == nil:
		return false, s.cannot("look at", name, err)
	case kind == manifest.Dir && info.IsDir():
		found.staged[name] = true
	case kind != manifest.Symlink && !info.IsDir() && !info.Mode().IsRegular():
		return true, s.inTheWay(name, info.Mode())
	case kind != manifest.File || info.IsDir() || disk.HasOtherNames(info):
		found.useless = append(found.useless, name)
	case !s.isPresent(i) && !s.isSpared(i):
		found.addFile(i, name, info)
	}
	found.some = true
	return true, nil
}

func (l *leftovers) addFile(i int, name string, info fs.FileInfo) {
	l.sizes[i] = info.Size()
	if info.Mode()&0o600 != 0o600 {
		l.readOnly = append(l.readOnly, name)
	}
}

func (s *Store) adopt(found leftovers) error {
	for _, name := range found.useless {
		if err := s.disk.RemoveAll(name); err != nil {
			return s.cannot("remove", name, err)
		}
	}
	for _, name := range found.readOnly {
		if err := s.disk.Chmod(name, 0o600); err != nil {
			return s.cannot("write", name, err)
		}
	}
	for _, i := range found.atTop {
		s.slots[i].stagedAtTop = true
	}
	s.leftovers = found.sizes
	return nil
}

// hints turns spans of files into extents of today's stream.
type hints struct {
	layout
	sizes   map[int]int64
	extents []extent.Extent
	merged  int  // len(extents) when they were last merged
	some    bool // there was a span, if maybe of no use
}

func (h *hints) add(span journal.Span) {
	h.some = true
	i, ok := h.find(span.Path)
	if !ok {
		return
	}
	file := h.m.Extent(i)
	end := min(span.Offset+span.Length, file.Len(), h.sizes[i])
	if end <= span.Offset {
		return
	}
	h.extents = append(h.extents, extent.Extent{Start: file.Start + span.Offset, End: file.Start + end})
	if len(h.extents) > 2*h.merged+1024 {
		h.extents = extent.Union(h.extents)
		h.merged = len(h.extents)
	}
}
