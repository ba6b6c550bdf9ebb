package store

import (
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
)

// A transfer owns the names in its journal's header for as long as it holds
// that journal's lock, so any number of names take one descriptor. Journals
// are locked, tested and removed only under the folder's lock.

// folderPatience is how long to wait for the folder's lock.
const folderPatience = 20 * time.Second

func (s *Store) exclusively(work func() error) error {
	var result error
	err := s.disk.Exclusively(folderPatience, func() error {
		result = work()
		return nil
	})
	if errors.Is(err, disk.ErrLocked) {
		return s.busy(".")
	} else if err != nil {
		return s.cannot("write in", ".", err)
	}
	return result
}

// A neighbour is another transfer's journal.
type neighbour struct {
	journal.Header
	name string
	live bool // its receiver is running
}

func inspect(d *disk.Folder, name string) (n neighbour, found bool) {
	f, err := d.OpenFile(name, os.O_RDONLY)
	if err != nil {
		return neighbour{}, false
	}
	defer func() { _ = f.Close() }()
	header, _ := journal.Read(whole(f), nil)
	return neighbour{Header: header, name: name, live: f.IsLocked()}, true
}

func whole(f *disk.File) io.Reader { return io.NewSectionReader(f, 0, math.MaxInt64) }

// sharedNeighbours returns the other journals of several names, and a function
// that gives the same for names that are the same in this folder.
func (s *Store) sharedNeighbours() (found []neighbour, key func(string) string) {
	key = func(name string) string { return name }
	info, _ := s.disk.Lstat(s.journals)
	if info == nil || !info.IsDir() {
		return nil, key
	}
	if upper, _ := s.disk.Lstat(strings.ToUpper(s.journals)); upper != nil {
		key = naming.Fold
	}
	ours := s.journalName()
	names, _ := s.disk.Names(s.journals) // a journal is only a hint
	for _, name := range slices.Sorted(slices.Values(names)) {
		if name = s.journals + "/" + name; name != ours {
			if n, ok := inspect(s.disk, name); ok {
				found = append(found, n)
			}
		}
	}
	return found, key
}

// claim takes the top-level names. It returns the journals of other, ended
// transfers that had some of them.
func (s *Store) claim() (related []string, err error) {
	s.journals = own(s.disk, naming.SharedJournals)
	neighbours, key := s.sharedNeighbours()
	ours := make(map[string]bool, len(s.roots))
	for _, root := range s.roots {
		ours[key(root)], s.stages[root] = true, ownStage(s.disk, root)
		if len(s.roots) == 1 {
			break
		}
		if n, ok := inspect(s.disk, ownJournal(s.disk, root)); ok {
			n.Names = []string{root}
			neighbours = append(neighbours, n)
		}
	}
	for _, n := range neighbours {
		switch at := slices.IndexFunc(n.Names, func(name string) bool { return ours[key(name)] }); {
		case at < 0:
		case n.live:
			return nil, s.knock(n.name, n.Names[at])
		default:
			related = append(related, n.name)
		}
	}
	return related, s.openJournal()
}

// openJournal locks our journal and sees that its header lists our names.
func (s *Store) openJournal() error {
	l := &log{name: s.journalName()}
	if len(s.roots) > 1 {
		if err := s.makeHiddenFolder(s.journals); err != nil {
			return err
		}
	}
	f, err := s.disk.Create(l.name, 0o600)
	if l.fresh = err == nil; errors.Is(err, fs.ErrExist) {
		if info, _ := s.disk.Lstat(l.name); info != nil && (!info.Mode().IsRegular() || disk.HasOtherNames(info)) {
			return s.inTheWay(l.name, info.Mode())
		}
		f, err = s.disk.OpenFile(l.name, os.O_RDWR)
	}
	if err != nil {
		s.tidySharedJournals()
		return s.cannot("write in", ".", err)
	}
	l.file, s.log = f, l
	if err := f.Lock(); errors.Is(err, disk.ErrLocked) {
		l.fresh = false
		return s.knock(l.name, s.roots[0])
	} else if err != nil {
		return s.cannot("lock", l.name, err)
	}
	header := journal.Header{Names: slices.Sorted(slices.Values(s.roots))}
	if s.rename != "" {
		header.SentAs = s.m.Name()
	}
	return s.cannot("write in", ".", l.start(header))
}

func (s *Store) makeHiddenFolder(name string) error {
	err := s.disk.Mkdir(name)
	if !errors.Is(err, fs.ErrExist) {
		return s.cannot("write in", ".", err)
	}
	if info, _ := s.disk.Lstat(name); info != nil && !info.IsDir() {
		return s.inTheWay(name, info.Mode())
	}
	return nil
}
