package store

import (
	"math"
	"path"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
)

// findUnlisted passes on regular files that the manifest does not list, which is what a renamed file
// leaves behind. It looks in the folders whose times show that names have changed, and at the top
// level. It gives up before it has taken a noticeable share of the time that sending so many bytes would.
func (s *survey) findUnlisted(bytes int64, visit func(f oldFile, inSentFolder bool)) {
	f := unlistedFinder{survey: s, visit: visit, budget: 256 + bytes>>14, newRoots: make(map[int64]bool)}
	var folders []int
	for i := range s.included {
		switch entry := &s.entries[i]; {
		case !entry.inPlace:
			if f.budget += 2; s.m.Kind(i) == manifest.Dir && s.m.Parent(i) < 0 {
				f.newRoots[s.m.ModTime(i).UnixNano()] = true
			}
		case s.m.Kind(i) == manifest.Dir && !entry.likelySame:
			folders = append(folders, i)
		}
	}
	for _, i := range folders {
		f.list(s.finalName(i), i)
	}
	if s.rename == "" {
		f.list(".", -1)
	}
	for ; len(f.unlisted) > 0; f.unlisted = f.unlisted[1:] {
		f.list(f.unlisted[0], notListed)
	}
}

// notListed takes the place of an entry's index for a folder that the manifest lacks.
const notListed = -2

type unlistedFinder struct {
	*survey
	visit    func(f oldFile, inSentFolder bool)
	budget   int64          // how many more names may be looked at
	newRoots map[int64]bool // the times of the top-level folders that are new
	unlisted []string       // folders that are yet to be listed
}

// list looks at a folder, which is that of an entry, the top level for -1, or notListed.
func (f *unlistedFinder) list(folder string, entry int) {
	if f.budget <= 0 {
		return
	}
	names, _ := f.view.SomeNames(folder, int(min(f.budget, math.MaxInt32/2))+f.m.Len()) // A failure only costs bytes.
	inSentFolder := entry != -1 || f.m.Header().Loose
	for _, base := range names {
		if _, listed := f.m.Child(entry, base); listed || naming.IsReserved(base) || entry == -1 && f.isOthers(base) {
			continue
		}
		name := path.Join(folder, base)
		if f.budget--; f.budget < 0 {
			return
		} else if f.view.IsKnownMount(name) {
			continue
		}
		switch info, _ := f.view.Lstat(name); {
		case info == nil || f.view.IsForeign(info):
		case info.Mode().IsRegular():
			f.visit(oldFile{name: name, size: info.Size(), modified: info.ModTime().UnixNano()}, inSentFolder)
		// The top level may hold anything. A folder that was renamed there has kept its time.
		case info.IsDir() && (inSentFolder || f.newRoots[info.ModTime().UnixNano()]):
			f.unlisted = append(f.unlisted, name)
		}
	}
}
