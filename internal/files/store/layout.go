package store

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
)

// A layout names the files of one transfer, relative to the receiving folder.
type layout struct {
	m      *manifest.Manifest
	dir    string   // the receiving folder
	rename string   // the name that replaces the only top-level one, if any
	roots  []string // the top-level names as they are written
}

func (l layout) isStream() bool { return l.m.Size() < 0 }

// show returns name as the user would type it.
func (l layout) show(name string) string { return filepath.Join(l.dir, filepath.FromSlash(name)) }

// base returns the last component of the final name of entry i.
func (l layout) base(i int) string {
	if i == 0 && l.rename != "" {
		return l.rename
	}
	return l.m.Base(i)
}

func (l layout) final(i int) string {
	if l.rename == "" {
		return l.m.Path(i)
	}
	return l.rename + l.m.Path(i)[len(l.m.Name()):]
}

// find is the inverse of final.
func (l layout) find(name string) (i int, ok bool) {
	i = -1
	for part := range strings.SplitSeq(name, "/") {
		if i < 0 && l.rename != "" {
			i, ok = 0, part == l.rename
		} else {
			i, ok = l.m.Child(i, part)
		}
		if !ok {
			return 0, false
		}
	}
	return i, true
}

// partial returns where entry i is written before it gets its final name. That
// depends on its path alone, so any later transfer of the path finds it. The
// files of a tree lie side by side in one hidden folder on each volume.
func (s *Store) partial(i int) string {
	if slot := &s.slots[i]; !slot.stagedAtTop {
		return s.partialOn(s.volumes[slot.volume], i)
	}
	return s.partialOn(volume{}, i)
}

func (s *Store) partialOn(v volume, i int) string {
	root, rest, nested := strings.Cut(s.final(i), "/")
	if !nested {
		return s.stages[root]
	}
	return cmp.Or(v.stage, s.stages[root]) + "/" + naming.Hash(rest)
}

func (s *Store) journalName() string {
	if len(s.roots) == 1 {
		return ownJournal(s.disk, s.roots[0])
	}
	return s.journals + "/" + naming.Hash(strings.Join(slices.Sorted(slices.Values(s.roots)), "/"))
}
