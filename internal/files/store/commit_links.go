package store

import (
	"cmp"
	"errors"
	"io/fs"
	"path"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// keepLinkSources makes sure that a file is completed for the sake of its hard links, even
// if the sender has withdrawn the file's own name.
func (s *Store) keepLinkSources() {
	for i, source := range s.links {
		if !s.isOmitted(i) && s.progress[source].withdrawn.Load() {
			s.entries[source].omitted.Store(false)
		}
	}
}

// placeHardLink makes a further name of a file that is in place by now.
func (s *Store) placeHardLink(i int) error {
	switch source := s.links[i]; {
	case s.isOmitted(source):
		return s.refuse(i, fault.Refused.Errorf("%q is a hard link of %q, which was left out; send it again", s.finalName(i), s.finalName(source)))
	case s.progress[source].withdrawn.Load() && !s.isKept(source):
		return s.placeLink(i, s.partialName(source))
	default:
		return s.placeLink(i, s.storedName(source))
	}
}

// placeLink makes entry i a hard link of source, or a copy if the file system cannot link the two.
func (s *Store) placeLink(i int, source string) error {
	err := s.arrive(i, s.finalName(i), s.disk.Link(source, s.finalName(i)))
	if errors.Is(err, fs.ErrExist) {
		a, _ := s.disk.Lstat(source)
		if b, _ := s.disk.Lstat(s.finalName(i)); a != nil && b != nil && osfile.SameFile(a, b) {
			return nil
		}
		if err := s.disk.Remove(s.temporaryName(i)); err != nil {
			return s.failedAt(i, "create", err)
		}
		if err = s.disk.Link(source, s.temporaryName(i)); err == nil {
			return s.renameTemporary(i)
		}
	}
	if err != nil {
		return s.placeCopy(i, source)
	}
	return nil
}

// temporaryName returns a name from which entry i can surely be renamed to its final name.
func (s *Store) temporaryName(i int) string {
	if s.m.Parent(i) < 0 {
		return s.partialName(i)
	}
	return path.Join(path.Dir(s.finalName(i)), naming.Hidden(naming.Hash(s.base(i)), naming.PartialSuffix))
}

// renameTemporary gives the temporary file of entry i its final name, or else removes it.
func (s *Store) renameTemporary(i int) error {
	err := s.renameToFinal(i, s.temporaryName(i))
	if err != nil || s.isOmitted(i) {
		_ = s.disk.Remove(s.temporaryName(i)) // the first error says more
	}
	return err
}

// placeCopy gives entry i its final name by way of a copy of another file.
func (s *Store) placeCopy(i int, source string) error {
	if err := s.copyToTemporary(i, source); err != nil {
		_ = s.disk.Remove(s.temporaryName(i)) // the first error says more
		return s.failedAt(i, "create", err)
	}
	return s.renameTemporary(i)
}

func (s *Store) copyToTemporary(i int, source string) error {
	from, err := s.disk.Open(source)
	if err != nil {
		return err
	}
	defer func() { _ = from.Close() }()
	if err := s.disk.Remove(s.temporaryName(i)); err != nil {
		return err
	}
	to, err := s.disk.Create(s.temporaryName(i), 0o600)
	if err != nil {
		return err
	}
	file := s.m.Extent(i)
	err = sparse.Read(from, file.Shift(-file.Start), func(offset int64, p []byte) error {
		return cmp.Or(s.watchdog.Progress(), to.WriteAt(p, offset))
	})
	if err == nil {
		err = cmp.Or(to.Grow(file.Len()), s.setMetadata(to, s.temporaryName(i), i), to.Sync())
	}
	return cmp.Or(err, to.Close())
}
