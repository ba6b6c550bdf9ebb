package tree

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/removal"
)

// A folderListing is a folder as it was read.
type folderListing struct {
	info     fs.FileInfo
	children []child // in the order of their names
	glanced  bool
	err      error
}

// folder adds a folder, and returns what it holds.
func (sc *scanner) folder(at removal.Place, name string, c child) (folderListing, error) {
	l := sc.ahead.take(c.ahead, func() folderListing { return sc.read(&sc.walker, at) })
	if l.err == nil {
		l.err = sc.enter(name, l.info)
	}
	if l.err != nil {
		return folderListing{}, l.err
	}
	if sc.remover != nil {
		l.children = sortChildren(sc.finishRemovals(at, l.children))
	}
	sc.noteOrigin(at, l.info)
	if name != "" { // Under Contents, the folder itself is not sent.
		sc.add(at, manifest.Entry{Path: name, Kind: manifest.Dir}, l.info)
	}
	return l, nil
}

// read lists a folder. It changes nothing in the scanner, so goroutines may call it with walkers of their own.
func (sc *scanner) read(walker *nofollow.Walker, at removal.Place) (l folderListing) {
	dir, err := walker.Folder(at.Top, cmp.Or(at.Path, "."))
	if err != nil {
		return folderListing{err: err}
	}
	f, err := dir.OpenSelf()
	if err != nil {
		return folderListing{err: err}
	}
	defer func() { _ = f.Close() }()
	switch l.info, l.err = osfile.StatFile(f); {
	case l.err != nil:
	case sc.only != nil:
		l.children, l.err = sc.chosen(dir, at.Path)
	default:
		l.children, l.err = sc.list(f)
	}
	l.children = sortChildren(l.children)
	if l.glanced = len(l.children) <= glanceAtOnce; l.glanced && sc.Fingerprints {
		sc.glance(dir, l.children)
	}
	return l
}

func sortChildren(children []child) []child {
	slices.SortFunc(children, func(a, b child) int { return strings.Compare(a.name, b.name) })
	return slices.CompactFunc(children, func(a, b child) bool { return a.name == b.name })
}

func (sc *scanner) list(folder *os.File) (children []child, err error) {
	for err == nil {
		var more []fs.DirEntry
		if more, err = folder.ReadDir(256); err == nil {
			children = slices.Grow(children, len(more))
			for _, e := range more {
				children = append(children, child{name: e.Name(), kind: e.Type()})
			}
			err = sc.watchdog.Progress()
		}
	}
	if errors.Is(err, io.EOF) {
		return children, nil
	}
	return nil, err
}
