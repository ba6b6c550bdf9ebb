package tree

import (
	"cmp"
	"os"
	"path"
	"slices"

	"github.com/udmtransfer/udm/internal/files/removal"
)

// An earlier run may have left files under hidden names, because it was killed or could not
// know their writers. A scan for files that will be removed finishes with those first.

// DeletedFrom returns the folders from which the scan has deleted such files.
func (s *Source) DeletedFrom() []removal.Place { return s.deletedFrom }

// finishRemovals returns the children of a folder without the hidden files, but with
// those that have got their names back.
func (sc *scanner) finishRemovals(folder removal.Place, children []child) []child {
	if sc.remover == nil {
		return children
	}
	for i, c := range children {
		if removal.IsHidden(c.name) {
			children[i].name = sc.remover.Resume(removal.Place{Top: folder.Top, Path: path.Join(folder.Path, c.name)})
		}
	}
	return slices.DeleteFunc(children, func(c child) bool { return c.name == "" })
}

// finishRemovalsBeside finishes the removals in the folder of an operand that is a file, or
// was one. It searches each folder once.
func (sc *scanner) finishRemovalsBeside(operand string) {
	folder := placeOfOperand(operand).Top
	if sc.remover == nil || sc.lookedInto[folder] {
		return
	}
	var children []child
	_ = sc.watchdog.Call(operand, func() error { // the scan of the operand reports what matters
		if info, err := os.Stat(operand); err == nil && !info.Mode().IsRegular() {
			return nil
		}
		sc.lookedInto[folder] = true
		f, err := open(sc.watchdog, cmp.Or(folder, "."))
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }()
		children, err = sc.list(f)
		return err
	})
	sc.finishRemovals(removal.Place{Top: folder}, children)
}

// reportRemovals passes on what has become of the hidden files.
func (sc *scanner) reportRemovals() {
	sc.source.deletedFrom = sc.remover.DeletedFrom()
	for _, kept := range sc.remover.Result.Kept {
		sc.warn(kept.Err)
	}
	sc.remover.Close()
}
