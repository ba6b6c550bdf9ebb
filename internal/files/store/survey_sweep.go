package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A sweeper goes through what the manifest lacks.
type sweeper struct {
	*survey
	// open is called before a folder is emptied. remove is called for what may go, and
	// for a folder once it is empty.
	open   func(name string, info fs.FileInfo) (restore func())
	remove func(name string) error
	// stays is told why something is left that no rule of the sender spares.
	stays func(error)
}

// dryRunSweeper returns a sweeper that removes nothing.
func (s *survey) dryRunSweeper(remove func(name string), stays func(error)) sweeper {
	return sweeper{s, func(string, fs.FileInfo) func() { return func() {} }, func(name string) error { remove(name); return nil }, stays}
}

// errSpared is matched by the errors given to sweeper.stays that are no failures.
var errSpared = errors.New("is not deleted")

// sweep removes what has a name, in the folder that parent describes, and reports whether it is gone.
func (w sweeper) sweep(name string, parent fs.FileInfo) (gone bool) {
	info, err := w.view.Lstat(name)
	switch {
	case info == nil && err == nil:
		return true
	case err != nil:
	case w.isSpareName(name, info.IsDir()):
		if w.keepDirlinks && info.Mode()&fs.ModeSymlink != 0 {
			w.protectRoute(name)
		}
		return false
	case w.claimedNames[name] && w.spares(name, claimed), w.spares(name, w.protectionOf(info)), info.IsDir() && !w.empty(name, info, parent):
		return false
	default:
		err = w.remove(name)
	}
	if err != nil {
		w.stays(w.cannot("delete", name, err))
	}
	return err == nil
}

// spares reports whether there is a reason why a name must stay, and passes it on.
func (w sweeper) spares(name string, why protection) bool {
	if why != "" {
		w.stays(fmt.Errorf("%q %w, because %s", w.displayPath(name), errSpared, why))
	}
	return why != ""
}

// sparesWithin is spares for what one of the manifest's folders holds. A symlink may well lead to such
// a folder, which is a copy all the same.
func (w sweeper) sparesWithin(folder string, info fs.FileInfo) bool {
	why := w.protectionOf(info)
	if why != "" && why != linkedTo {
		w.stays(fmt.Errorf("what %q holds %w, because %s", w.displayPath(folder), errSpared, why))
	}
	return why != "" && why != linkedTo
}

// protectSparedLinks finds the symlinks that deletion spares, before it can come to what they lead to.
func (s *survey) protectSparedLinks() error {
	if !s.keepDirlinks || s.deletion == nil {
		return nil
	}
	return s.dryRunSweeper(func(string) {}, func(error) {}).sweepAll(func(int, fs.FileInfo) error { return nil })
}

// empty sweeps all that a folder holds, and reports whether nothing is left.
func (w sweeper) empty(folder string, info, parent fs.FileInfo) (emptied bool) {
	var why protection
	if w.view.IsMount(folder, info, parent) {
		why = "a file system is mounted there"
	} else if strings.Count(folder, "/") >= manifest.MaxDepth {
		why = "it lies too deep"
	}
	if w.spares(folder, why) {
		return false
	}
	defer w.open(folder, info)()
	names, err := w.view.Names(folder)
	if err != nil {
		w.stays(w.cannot("delete", folder, err))
		return false
	}
	slices.Sort(names)
	emptied = true
	for _, name := range names {
		emptied = w.watchdog.Progress() == nil && w.sweep(path.Join(folder, name), info) && emptied
	}
	return emptied
}

// checkEvictable returns why the folder at the final name of entry i could not give way to it.
func (v surveyor) checkEvictable(i int) (why error) {
	if v.dryRunSweeper(func(string) {}, func(err error) { why = cmp.Or(why, err) }).sweep(v.finalName(i), v.folders[v.m.Parent(i)].info) {
		return nil
	}
	return v.folderStays(i, why)
}

// folderStays refuses entry i, because a folder has its name. why may be nil.
func (s *survey) folderStays(i int, why error) error {
	why = cmp.Or(why, errors.New("--delete spares what is excluded, and udm's own files"))
	return fault.Refused.Errorf("the folder %q cannot give way to the sender's file of that name: %s; move it away", s.displayPath(s.finalName(i)), why.Error())
}

// extraneous returns the names in the existing folder of entry i, or the top level for -1, that the
// manifest lacks.
func (s *survey) extraneous(i int, folder string) (extra []string, err error) {
	names, err := s.view.Names(folder)
	for _, name := range names {
		if _, listed := s.m.Child(i, name); !listed {
			extra = append(extra, name)
		}
	}
	if len(extra) == 0 {
		return nil, err
	}
	// Where letter case or the form of accents is ignored, an entry may be stored under another spelling.
	slices.Sort(names)
	respelled := make(map[string]bool)
	for child := range s.m.Children(i) {
		if _, found := slices.BinarySearch(names, s.m.Base(child)); !found {
			if info, err := s.view.Lstat(s.finalName(child)); info != nil || err != nil {
				respelled[naming.Fold(s.m.Base(child))] = true
			}
		}
	}
	slices.Sort(extra)
	return slices.DeleteFunc(extra, func(name string) bool { return respelled[naming.Fold(name)] }), err
}

// sweepAll sweeps what the manifest lacks in each of its folders that exists. It calls before for
// those in which there is something to sweep.
func (w sweeper) sweepAll(before func(entry int, info fs.FileInfo) error) (err error) {
	closed := make(map[int]bool) // the folders that deletion does not reach, with all in them
	if w.mayDeleteIn(-1) {
		closed[-1], err = w.sweepFolder(-1, ".", before)
	}
	for i := 0; i < w.m.Len() && err == nil; i++ {
		switch {
		case w.m.Kind(i) != manifest.Dir:
		case closed[w.m.Parent(i)], w.isOmitted(i), w.entries[i].followed, !w.entries[i].inPlace:
			closed[i] = true
		default:
			closed[i], err = w.sweepFolder(i, w.finalName(i), before)
		}
	}
	return err
}

// sweepFolder is sweepAll for the folder of entry i alone, or for the receiving folder if i is -1. It
// reports whether deletion must also stay out of the folders in it.
func (w sweeper) sweepFolder(i int, folder string, before func(entry int, info fs.FileInfo) error) (closed bool, err error) {
	info, err := w.view.Lstat(folder)
	if closed = info == nil || !info.IsDir() || w.sparesWithin(folder, info); closed && err == nil {
		return true, nil
	}
	var extra []string
	if err == nil {
		extra, err = w.extraneous(i, folder)
	}
	if err != nil {
		w.stays(w.cannot("delete in", folder, err))
		return closed, nil
	}
	if len(extra) > 0 && i >= 0 {
		err = before(i, info)
	}
	for _, name := range extra {
		if err = cmp.Or(err, w.watchdog.Progress()); err == nil {
			w.sweep(path.Join(folder, name), info)
		}
	}
	return false, cmp.Or(err, w.watchdog.Progress())
}
