package tree

import (
	"errors"
	"io/fs"
	"iter"
	"os"
	"path/filepath"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/files/trouble"
	"github.com/udmtransfer/udm/internal/files/wide"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Place returns the folder that holds top-level entry i, and its name there.
func (s *Source) Place(i int) (folder, name string) {
	path, err := realPath(s.path(i))
	if err != nil {
		path = s.path(i)
	}
	return filepath.Dir(path), filepath.Base(path)
}

// Remove deletes the wanted files and symlinks that are exactly as they were scanned.
// It yields why each of the others is kept. Folders stay.
func (s *Source) Remove(wanted func(entry int) bool) iter.Seq[error] {
	return func(yield func(error) bool) {
		m, hardLinks := s.manifest, s.manifest.HardLinks()
		for i := range m.Len() {
			names := hardLinks[i]
			if m.Kind(i) == manifest.Dir || m.FirstName(i) != i {
				continue
			} else if names == nil {
				names = []int{i}
			}
			for _, err := range s.removeNames(names, wanted) {
				if !yield(err) {
					return
				}
			}
		}
	}
}

// removeNames checks all names of a file first, because deleting one changes the stamp.
func (s *Source) removeNames(names []int, wanted func(entry int) bool) (kept []error) {
	var paths []string
	for _, i := range names {
		if !wanted(i) {
			continue
		}
		if err := s.checkRemovable(i); err == nil {
			paths = append(paths, s.path(i))
		} else if !errors.Is(err, fs.ErrNotExist) {
			kept = append(kept, err)
		}
	}
	for _, path := range paths {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			kept = append(kept, undeletable(path, err))
		}
	}
	return kept
}

func (s *Source) checkRemovable(i int) error {
	path, stat := s.path(i), wide.Stat // a File may have been named by a symlink
	if s.manifest.Kind(i) == manifest.Symlink {
		stat = wide.Lstat
	} else if stamp.HasWriter(path) {
		return fault.Integrity.Errorf("%q is kept, because a program has it open for writing; send it again once that has closed it", path)
	}
	switch info, err := stat(path); {
	case err != nil:
		return undeletable(path, err)
	case stamp.Of(info) != s.stamps[i]:
		return fault.Integrity.Errorf("%q is kept, because it may have changed since it was read; send it again", path)
	}
	return nil
}

func undeletable(path string, err error) error {
	return fault.Storage.Errorf("cannot delete %q: %w; check that its folder can be written", path, trouble.Cause(err))
}
