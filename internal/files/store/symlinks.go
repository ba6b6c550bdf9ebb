package store

import (
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
)

// Windows has one kind of symlink for folders and one for files, and os.Root picks by what
// the target is at that moment. So each symlink is made after its target, and after the
// symlinks that it leads through.

const (
	// maxLinkChain is more symlinks than any system follows in one path.
	maxLinkChain = 64
	// elsewhere stands for a place that is not in the manifest, whose top level is -1.
	elsewhere = -2
)

// orderSymlinks returns these entries in the order in which to make them, and for each
// the latest time of itself and of the symlinks and the file that it leads to.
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
	o.leadsTo[link], o.times[link] = elsewhere, o.m.ModTime(link) // a loop finds the former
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
