package store

import (
	"cmp"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
)

// A leftover is a working file of this user that no transfer is using: a partial file, a folder of
// them, or a journal. A folder or a journal counts as no older than what it holds or lists. So removing
// the oldest first empties a folder before it goes, and lets a journal outlive its data.
type leftover struct {
	dir, name string // a receiving folder, and a name in it
	kind      leftoverKind
	stray     bool // it lies in the folder of partial files of the transfer that has found it
	modified  time.Time
	device    uint64
	allocated int64
	size      int64 // as a quota counts it
}

type leftoverKind uint8

const (
	partialFile leftoverKind = iota
	partialFolder
	endedJournal
)

func newLeftover(dir, name string, kind leftoverKind, info fs.FileInfo) leftover {
	inode := osfile.InodeOf(info)
	l := leftover{dir: filepath.Clean(dir), name: name, kind: kind, modified: info.ModTime(), device: inode.Device, size: quotaSize(info)}
	if info.IsDir() || !inode.HasOtherNames {
		l.allocated = osfile.Allocated(info)
	}
	return l
}

func (l leftover) onDisk() int64  { return l.allocated }
func (l leftover) inQuota() int64 { return l.size }

func total(all []leftover, measure func(leftover) int64) (sum int64) {
	for _, l := range all {
		sum = addSizes(sum, measure(l))
	}
	return sum
}

func allocatedBy(all []leftover) int64 { return total(all, leftover.onDisk) }

// oldest returns the oldest leftovers that come to the wanted bytes, and the folders and journals that
// are of no use without them. It sorts all.
func oldest(all []leftover, wanted int64, measure func(leftover) int64) []leftover {
	slices.SortFunc(all, func(a, b leftover) int { return cmp.Or(a.modified.Compare(b.modified), cmp.Compare(a.kind, b.kind)) })
	n := 0
	for ; n < len(all) && (wanted > 0 || n > 0 && all[n].kind != partialFile); n++ {
		wanted -= measure(all[n])
	}
	return all[:n]
}

// stem returns what the names of a top-level name's journal and partial files have in common.
func stem(name string) string {
	top, _, _ := strings.Cut(name, "/")
	top = naming.WithoutUser(top)
	return naming.Fold(strings.TrimSuffix(top, path.Ext(top)))
}

func stemOfRoot(root string) string { return stem(naming.Hidden(root, naming.PartialSuffix)) }

// findStrays lists the partial files that lie among the transfer's own, but are those of other
// files, such as one that the sender has renamed. Only this transfer can remove them, since it has
// their journal's lock.
func (s *Store) findStrays() {
	if !s.resumed {
		return
	}
	ours := make(map[string]bool, len(s.partialSizes))
	for i := range s.partialSizes {
		ours[s.partialName(i)] = true
	}
	for _, root := range s.roots {
		if folder := s.partialNames[root]; s.earlier.folders[folder] {
			_ = s.disk.List(folder, func(name string, info fs.FileInfo) { // what is not found stays
				if l := newLeftover(s.dir, name, partialFile, info); !ours[name] && isPartialIn(s.disk, info) {
					l.stray = true
					s.strays = append(s.strays, l)
				}
			})
		}
	}
}

// isPartialIn reports whether something in a folder of partial files is one of this user's.
func isPartialIn(d *disk.Folder, info fs.FileInfo) bool {
	return info.Mode().IsRegular() && naming.IsHash(info.Name()) && d.IsOwn(info)
}

// withLeftovers calls use with the leftovers in a receiving folder. It holds the folder's lock
// meanwhile, so that no transfer can claim them. It passes over a folder that it cannot lock soon.
func withLeftovers(dir string, folders opener, use func(d *disk.Folder, found []leftover)) {
	d, err := folders.open(dir)
	if err != nil {
		return
	}
	defer func() { _ = d.Close() }()
	unlock, err := d.Lock(time.Second)
	if err != nil {
		return
	}
	defer unlock()
	f := leftoverFinder{disk: d, dir: dir, stays: make(map[string]bool), modified: make(map[string]time.Time)}
	f.findLocked()
	use(d, f.found)
}

// A leftoverFinder looks through one receiving folder. What it cannot look at stays.
type leftoverFinder struct {
	disk  *disk.Folder
	dir   string
	found []leftover
	// These are by stem.
	stays    map[string]bool      // some of its partial data must stay
	modified map[string]time.Time // of its newest partial file
}

func (f *leftoverFinder) findLocked() {
	partials, journals := f.workingNames()
	listed := make(map[string][]string)
	for _, name := range journals {
		other, _ := readOtherJournal(f.disk, name)
		stems := []string{stem(name)}
		for _, root := range other.Names {
			stems = append(stems, stemOfRoot(root))
		}
		if !f.disk.IsLocked(name) {
			listed[name] = stems
			continue
		}
		for _, stem := range stems {
			f.stays[stem] = true
		}
	}
	for _, name := range partials {
		if !f.stays[stem(name)] {
			f.addPartials(name)
		}
	}
	for name, stems := range listed {
		f.addJournal(name, stems)
	}
}

func (f *leftoverFinder) workingNames() (partials, journals []string) {
	names, _ := f.disk.Names(".")
	for _, name := range names {
		switch plain := naming.WithoutUser(name); {
		case name[0] != '.':
		case path.Ext(plain) == naming.PartialSuffix:
			partials = append(partials, name)
		case path.Ext(plain) == naming.JournalSuffix:
			journals = append(journals, name)
		case plain == naming.SharedJournals:
			if info, _ := f.disk.Lstat(name); info != nil && info.IsDir() {
				_ = f.disk.List(name, func(name string, info fs.FileInfo) {
					if naming.IsHash(info.Name()) {
						journals = append(journals, name)
					}
				})
			}
		}
	}
	return partials, journals
}

// addPartials adds a partial file at the top of the folder, or a folder of them.
func (f *leftoverFinder) addPartials(top string) {
	key := stem(top)
	add := func(name string, kind leftoverKind, info fs.FileInfo) {
		l := newLeftover(f.dir, name, kind, info)
		if kind == partialFolder {
			l.modified = f.modified[key]
		}
		f.found, f.modified[key] = append(f.found, l), later(f.modified[key], l.modified)
	}
	switch info, _ := f.disk.Lstat(top); {
	case info == nil || !f.disk.IsOwn(info) || !info.IsDir() && !info.Mode().IsRegular():
		f.stays[key] = true
	case !info.IsDir():
		add(top, partialFile, info)
	default:
		err := f.disk.List(top, func(name string, info fs.FileInfo) {
			if isPartialIn(f.disk, info) {
				add(name, partialFile, info)
			} else {
				f.stays[key] = true
			}
		})
		if f.stays[key] = f.stays[key] || err != nil; !f.stays[key] {
			add(top, partialFolder, info)
		}
	}
}

// addJournal adds an unlocked journal, unless some of its data stays, or it has the modes of folders
// that an interrupted Commit has yet to set.
func (f *leftoverFinder) addJournal(name string, stems []string) {
	file, err := f.disk.Open(name)
	if err != nil {
		return
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil || !f.disk.IsOwn(info) {
		return
	}
	l, stays := newLeftover(f.dir, name, endedJournal, info), false
	journal.ReadAll(fromStart(file), func(journal.Span) {}, func(journal.Folder) { stays = true })
	for _, stem := range stems {
		stays, l.modified = stays || f.stays[stem], later(l.modified, f.modified[stem])
	}
	if !stays {
		f.found = append(f.found, l)
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
