package store

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path"
	"slices"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// planLinks picks, of the names of each file, one whose bytes are received or compared.
// The others are made from it, unless they exist and may not be replaced.
func (s *Store) planLinks() {
	for _, names := range s.m.HardLinks() {
		all := slices.DeleteFunc(names, func(i int) bool {
			// An existing file that proves to differ would take the other names with it.
			return s.isOmitted(i) || s.isPresent(i) && s.keepGoing
		})
		// One that exists may save all sending.
		at := max(0, slices.IndexFunc(all, func(i int) bool { return s.slots[i].inPlace }))
		for _, i := range all {
			if i != all[at] && !s.isPresent(i) {
				s.links[i], s.slots[i].inPlace = all[at], false
				delete(s.stamps, i)
				delete(s.numbered, i)
			}
		}
	}
}

// keepLinkSources sees that a file is completed for its hard links, even if its own
// name was withdrawn.
func (s *Store) keepLinkSources() {
	for i, source := range s.links {
		if !s.isOmitted(i) && s.slots[source].withdrawn.Load() {
			s.slots[source].omitted.Store(false)
		}
	}
}

// placeHardLink makes a further name of a file that is in place by now.
func (s *Store) placeHardLink(i int) error {
	switch source := s.links[i]; {
	case s.isOmitted(source):
		return s.refuse(i, fault.Refused.Errorf("%q is a hard link of %q, which was left out; send it again", s.final(i), s.final(source)))
	case s.slots[source].withdrawn.Load() && !s.isKept(source):
		return s.placeLink(i, s.partial(source))
	default:
		return s.placeLink(i, s.location(source))
	}
}

// placeLink copies where the file system has no hard links, or not from there to here.
func (s *Store) placeLink(i int, source string) error {
	err := s.disk.Link(source, s.final(i))
	if errors.Is(err, fs.ErrExist) {
		a, _ := s.disk.Lstat(source)
		if b, _ := s.disk.Lstat(s.final(i)); a != nil && b != nil && osfile.SameFile(a, b) {
			return nil
		}
		if err := s.disk.Remove(s.beside(i)); err != nil {
			return s.failedAt(i, "create", err)
		}
		if err = s.disk.Link(source, s.beside(i)); err == nil {
			return s.moveBeside(i)
		}
	}
	if err != nil {
		return s.placeCopy(i, source)
	}
	return nil
}

// beside returns a name from which entry i can surely be renamed to its final one.
func (s *Store) beside(i int) string {
	if s.m.Parent(i) < 0 {
		return s.partial(i)
	}
	return path.Join(path.Dir(s.final(i)), naming.Hidden(naming.Hash(s.base(i)), naming.PartialSuffix))
}

// moveBeside gives what lies beside entry i its final name, or else removes it.
func (s *Store) moveBeside(i int) error {
	err := s.move(i, s.beside(i))
	if err != nil || s.isOmitted(i) {
		_ = s.disk.Remove(s.beside(i)) // the first error says more
	}
	return err
}

// placeCopy gives entry i its final name by way of a copy of another file.
func (s *Store) placeCopy(i int, source string) error {
	if err := s.copyBeside(i, source); err != nil {
		_ = s.disk.Remove(s.beside(i)) // the first error says more
		return s.failedAt(i, "create", err)
	}
	return s.moveBeside(i)
}

func (s *Store) copyBeside(i int, source string) error {
	from, err := s.disk.OpenFile(source, os.O_RDONLY)
	if err != nil {
		return err
	}
	defer func() { _ = from.Close() }()
	if err := s.disk.Remove(s.beside(i)); err != nil {
		return err
	}
	to, err := s.disk.Create(s.beside(i), 0o600)
	if err != nil {
		return err
	}
	return cmp.Or(s.copyFile(to, from, i), to.Close())
}

func (s *Store) copyFile(to, from *disk.File, i int) error {
	file := s.m.Extent(i)
	err := sparse.Read(from, file.Shift(-file.Start), func(offset int64, p []byte) error {
		return cmp.Or(s.watch.Progress(), to.WriteAt(p, offset))
	})
	if err != nil {
		return err
	}
	return cmp.Or(to.Grow(file.Len()), s.dress(to, s.beside(i), i), to.Sync())
}
