package store

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
)

// oldestFirst returns the files and symlinks in the order in which they get their names.
// That is the order in which they were written, so a marker file that says "complete" follows
// its data. Of two with the same time, the smaller is more likely to be the marker. A link
// of either kind follows what it leads to.
func (s *Store) oldestFirst() []int {
	var files, hardLinks, symlinks []int
	for i := range s.included {
		switch {
		case s.isHardLink(i):
			hardLinks = append(hardLinks, i)
		case s.m.Kind(i) == manifest.File:
			files = append(files, i)
		case s.m.Kind(i) == manifest.Symlink:
			symlinks = append(symlinks, i)
		}
	}
	symlinks, times := orderSymlinks(s.m, symlinks)
	for link, source := range s.links {
		times[link] = s.m.ModTime(source)
	}
	timeOf := func(i int) time.Time {
		if t, isLink := times[i]; isLink {
			return t
		}
		return s.m.ModTime(i)
	}
	entries := slices.Concat(files, hardLinks, symlinks)
	slices.SortStableFunc(entries, func(a, b int) int {
		return cmp.Or(timeOf(a).Compare(timeOf(b)), cmp.Compare(s.m.Extent(b).Len(), s.m.Extent(a).Len()))
	})
	return entries
}

// Windows has one kind of symlink for folders and one for files, and os.Root picks by what
// the target is at that moment. So each symlink is made after its target, and after the
// symlinks that it leads through.

const (
	// maxLinkChain is more symlinks than any system follows in one path.
	maxLinkChain = 64
	// elsewhere stands for a place that is not in the manifest, whose top level is -1.
	elsewhere = -2
)

// orderSymlinks returns these entries in the order in which to make them. For each, it also
// returns the latest time among the entry and the symlinks and file that it leads to.
func orderSymlinks(m *manifest.Manifest, links []int) (order []int, times map[int]time.Time) {
	o := symlinkOrder{m: m, waiting: make(map[int]bool, len(links)), leadsTo: make(map[int]int, len(links)), times: make(map[int]time.Time)}
	for _, link := range links {
		o.waiting[link] = true
	}
	for _, link := range links {
		o.follow(link, 0)
	}
	return o.order, o.times
}

type symlinkOrder struct {
	m       *manifest.Manifest
	waiting map[int]bool
	leadsTo map[int]int
	times   map[int]time.Time
	order   []int
}

// follow gives a symlink its place in the order, and returns the entry that it leads to.
func (o *symlinkOrder) follow(link, chain int) int {
	if at, known := o.leadsTo[link]; known {
		return at
	}
	if !o.waiting[link] || chain == maxLinkChain {
		return elsewhere
	}
	o.leadsTo[link], o.times[link] = elsewhere, o.m.ModTime(link) // a loop of symlinks then leads elsewhere
	at := o.walk(link, chain)
	o.leadsTo[link], o.order = at, append(o.order, link)
	return at
}

func (o *symlinkOrder) walk(link, chain int) int {
	at, target := o.m.Parent(link), o.m.Entry(link).Target
	notBefore := func(t time.Time) {
		if t.After(o.times[link]) {
			o.times[link] = t
		}
	}
	if strings.HasPrefix(target, "/") {
		return elsewhere
	}
	for name := range strings.SplitSeq(target, "/") {
		child, found := o.m.Child(at, name)
		switch {
		case name == "" || name == ".":
		case name == ".." && at >= 0:
			at = o.m.Parent(at)
		case !found:
			return elsewhere
		case o.m.Kind(child) == manifest.Symlink:
			at = o.follow(child, chain+1)
			notBefore(o.times[child])
		case o.m.Kind(child) == manifest.File:
			at = child
			notBefore(o.m.ModTime(child))
		default:
			at = child
		}
		if at == elsewhere {
			break
		}
	}
	return at
}
