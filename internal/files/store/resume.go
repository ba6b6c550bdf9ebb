package store

import (
	"io/fs"
	"os"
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
	_, sound := journal.Read(whole(s.log.file), h.add)
	for _, name := range related {
		if f, err := s.disk.OpenFile(name, os.O_RDONLY); err == nil {
			journal.Read(whole(f), h.add)
			_ = f.Close()
		}
	}
	if s.resumed = found.some && h.some && !s.isStream(); !s.resumed {
		if found.some {
			if err := s.removePartials(); err != nil {
				return err
			}
		}
		return s.cannot("write", s.log.name, s.log.reset())
	}
	if err := s.adopt(found); err != nil {
		return err
	}
	s.inherited = normalize(h.extents)
	if len(related) > 0 {
		// Those journals go when any transfer of their names succeeds.
		s.unlogged = slices.Clone(s.inherited)
	}
	return s.cannot("write", s.log.name, s.log.cut(max(sound, s.log.end)))
}

// leftovers are the partial files and folders of earlier runs.
type leftovers struct {
	some     bool
	sizes    map[int]int64 // of the partial files that this run can use
	useless  []string      // of the wrong type, or linked to who knows what
	readOnly []string      // an interrupted Commit set their modes
}

func (s *Store) findLeftovers() (leftovers, error) {
	found := leftovers{sizes: make(map[int]int64)}
	staged := make([]bool, s.m.Len()) // the entry's hidden folder exists
	for i := range s.m.Len() {
		if parent := s.m.Parent(i); parent >= 0 {
			if staged[i] = staged[parent]; !staged[i] || s.m.Kind(i) != manifest.File {
				continue
			}
		}
		name, kind := s.partial(i), s.m.Kind(i)
		info, err := s.disk.Lstat(name)
		switch {
		case err != nil:
			return found, s.cannot("look at", name, err)
		case info == nil:
			continue
		case kind == manifest.Dir && info.IsDir():
			staged[i] = true
		case kind != manifest.Symlink && !info.IsDir() && !info.Mode().IsRegular():
			return found, s.inTheWay(name, info.Mode())
		case kind != manifest.File || info.IsDir() || disk.HasOtherNames(info):
			found.useless = append(found.useless, name)
		case !s.isPresent(i):
			found.addFile(i, name, info)
		}
		found.some = true
	}
	return found, nil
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
	for i := range found.sizes {
		s.slots[i].leftover = true
	}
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
		h.extents = normalize(h.extents)
		h.merged = len(h.extents)
	}
}
