package store

import (
	"cmp"
	"maps"
	"math"
	"path"
	"slices"

	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A file's bytes may lie in the file that it replaces, or in one that has another name. Looking for
// them costs the sender a second reading and up to three round trips, so it takes a good reason.

const (
	// Without Overwrite, a shorter file is searched only if the sender knows its size and time. The
	// search would tell more about such a file than it saves.
	leastSearched = 64 << 10
	// leastGuessed is the size from which a file is searched for in one that only looks similar.
	leastGuessed = 4 << 10
	// maxGuesses is the number of new files in a folder above which they are taken to be really new.
	maxGuesses = 4
)

// An oldFile is a regular file at the receiver.
type oldFile struct {
	name     string
	size     int64
	modified int64
	likely   bool // it is probably the same as the entry whose name it has
}

// oldFiles are the files in which a search may look.
type oldFiles struct {
	all      []oldFile
	own      map[int]int      // the one that each entry replaces
	versions map[[2]int64]int // by size and time
	named    map[oldFile]int  // by those and the last part of the name
	// The files in these have been replaced or have gone at the sender, and may have a new name there.
	byBase   map[string]int
	byFolder map[string][]int
	// bySize has the files that stay, or -1 for a size that several have.
	bySize map[int64]int
}

func (o *oldFiles) add(f oldFile) int {
	at := len(o.all)
	o.all = append(o.all, f)
	o.versions[[2]int64{f.size, f.modified}], o.named[oldFile{name: path.Base(f.name), size: f.size, modified: f.modified}] = at, at
	return at
}

func (o *oldFiles) addLeaving(at int) {
	name := o.all[at].name
	o.byBase[path.Base(name)], o.byFolder[path.Dir(name)] = at, append(o.byFolder[path.Dir(name)], at)
}

// planSearch chooses the files whose bytes are searched for, and an old file for each.
func (s *survey) planSearch() {
	var wanted []int
	for i := range s.included {
		if s.m.Extent(i).Len() > 0 && !s.isSpared(i) && !s.isPresent(i) && !s.grows(i) && !s.isStream() {
			wanted = append(wanted, i)
		}
	}
	if len(wanted) == 0 {
		return
	}
	defer clear(s.listings) // they will be out of date by Commit
	old := s.findOldFiles(wanted)
	if len(old.all) == 0 {
		return
	}
	bases := slices.Repeat([]int{-1}, len(old.all)) // by old file
	basisOf := func(at int, twin bool) int {
		if bases[at] < 0 {
			bases[at], s.bases = len(s.bases), append(s.bases, old.all[at].name)
			s.leads.Bases = append(s.leads.Bases, delta.Basis{Size: old.all[at].size, Twin: twin})
		}
		return bases[at]
	}
	news := make(map[int]int) // how many files of each folder have no old version
	for _, i := range wanted {
		if _, _, found := s.oldVersion(old, i); !found {
			news[s.m.Parent(i)]++
		}
	}
	for _, i := range wanted {
		at, twin, found := s.oldVersion(old, i)
		if !found {
			at, found = s.guessOldFile(old, i, news[s.m.Parent(i)] <= maxGuesses)
		}
		if own, replaces := old.own[i]; found {
			s.addTarget(i, basisOf(at, twin), replaces && own == at)
		}
	}
	for _, i := range slices.Sorted(maps.Keys(old.own)) { // Bytes may have moved from one file to another.
		basisOf(old.own[i], old.all[old.own[i]].likely)
	}
}

func (s *survey) addTarget(i, basis int, own bool) {
	file := s.m.Extent(i)
	s.leads.Targets = append(s.leads.Targets, delta.Target{Extent: file, Basis: basis, Own: own})
	if resumable := s.resumable.Within(file); s.entries[i].inPlace || len(resumable) > 0 {
		for _, e := range extent.Union(append(resumable, s.existing.Within(file)...)) {
			s.leads.InPlace.Add(e)
		}
	}
}

// oldVersion returns the old file that has the size and time of entry i, which is then its twin, or
// else the one that it replaces.
func (s *survey) oldVersion(old *oldFiles, i int) (at int, twin, found bool) {
	own, replaces := old.own[i]
	if replaces && old.all[own].likely {
		return own, true, true
	}
	size, modified := s.m.Extent(i).Len(), s.m.ModTime(i).UnixNano()
	if at, found = old.named[oldFile{name: s.base(i), size: size, modified: modified}]; !found {
		at, found = old.versions[[2]int64{size, modified}]
	}
	if found {
		return at, true, true
	}
	return own, false, replaces
}

// guessOldFile returns an old file of which the new entry i may be a copy, or an edited version that
// was moved. With near set, it also considers the files that have left the entry's folder.
func (s *survey) guessOldFile(old *oldFiles, i int, near bool) (at int, found bool) {
	size := s.m.Extent(i).Len()
	if at, found := old.bySize[size]; found && at >= 0 {
		return at, true
	}
	var candidates []int
	if at, found := old.byBase[s.base(i)]; found {
		candidates = []int{at}
	} else if near {
		candidates = old.byFolder[path.Dir(s.finalName(i))]
	}
	distance := func(at int) float64 { return math.Abs(math.Log2(float64(old.all[at].size) / float64(size))) }
	if size < leastGuessed || len(candidates) == 0 {
		return 0, false
	}
	at = slices.MinFunc(candidates, func(a, b int) int { return cmp.Compare(distance(a), distance(b)) })
	return at, distance(at) <= 3
}

func (s *survey) maySearch(size int64) bool { return size > 0 && s.overwrite || size >= leastSearched }

// newestVersion returns the existing file that entry i is compared with, or under KeepBoth the newest
// of the numbered ones if the entry is known to differ.
func (s *survey) newestVersion(i int, compared oldFile) oldFile {
	if !s.keepBoth || s.entries[i].inPlace {
		return compared
	}
	names, _ := s.numberedNames(s.finalName(i)) // A failure only costs bytes.
	if len(names) == 0 {
		return compared
	}
	name := slices.MinFunc(names, newestFirst)
	if info, _ := s.view.Lstat(name); info != nil && info.Mode().IsRegular() && s.maySearch(info.Size()) {
		return oldFile{name: name, size: info.Size(), modified: info.ModTime().UnixNano()}
	}
	return compared
}

// findOldFiles lists the files that may hold bytes of the wanted entries.
func (s *survey) findOldFiles(wanted []int) *oldFiles {
	old := &oldFiles{
		own: make(map[int]int), versions: make(map[[2]int64]int), named: make(map[oldFile]int),
		byBase: make(map[string]int), byFolder: make(map[string][]int), bySize: make(map[int64]int),
	}
	sizes, bytes := make(map[int64]bool), int64(0)
	for _, i := range wanted {
		if size := s.m.Extent(i).Len(); !s.entries[i].likelySame {
			sizes[size], bytes = true, bytes+size
		}
	}
	for i := range s.m.Len() {
		size, entry := s.m.Extent(i).Len(), &s.entries[i]
		if stamp, exists := s.stamps[i]; exists && entry.replaces && !s.grows(i) && !s.isOmitted(i) && s.maySearch(stamp.Size) {
			if f := s.newestVersion(i, oldFile{s.storedName(i), stamp.Size, stamp.Modified(), entry.likelySame}); f.likely {
				old.own[i], old.all = len(old.all), append(old.all, f) // There may be millions, and few are looked up.
			} else {
				old.own[i] = old.add(f)
				old.addLeaving(old.own[i])
			}
		}
		if (entry.unchanged || entry.likelySame) && sizes[size] {
			at := old.add(oldFile{s.storedName(i), size, s.m.ModTime(i).UnixNano(), true})
			if _, several := old.bySize[size]; several {
				old.bySize[size] = -1
			} else if size >= leastSearched {
				old.bySize[size] = at
			}
		}
	}
	if bytes > 0 {
		s.findUnlisted(bytes, func(f oldFile, inSentFolder bool) {
			// An outbox lists only some of its files, and a sender that moves files lists only new ones.
			if gone := inSentFolder && !s.outbox && !s.senderDeletes && s.maySearch(f.size); gone {
				old.addLeaving(old.add(f))
			} else if sizes[f.size] {
				old.add(f)
			}
		})
	}
	return old
}
