package store

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// survey looks at what has the final names now, and refuses what it can
// without reading.
func (s *Store) survey() error {
	top, err := s.disk.Lstat(".")
	if err != nil || top == nil {
		return s.cannot("open", ".", cmp.Or(err, fs.ErrNotExist))
	}
	s.stamps = make(map[int]stamp.Stamp)
	for i := range s.m.Len() {
		if parent := s.m.Parent(i); parent >= 0 && !s.slots[parent].inPlace {
			continue
		}
		info, err := s.disk.Lstat(s.final(i))
		if err != nil {
			return s.cannot("look at", s.final(i), err)
		}
		if info == nil {
			continue
		}
		if info.IsDir() && s.m.Kind(i) == manifest.Dir && !disk.SameDevice(top, info) {
			return fault.Refused.Errorf("%q is on another file system than the folder around it; give it as --out and send its contents", s.show(s.final(i)))
		}
		if err := s.meet(i, info); err != nil {
			return err
		}
	}
	// Once the clock has moved on, any write shows in the stamps.
	now, wait := time.Now(), time.Duration(0)
	for _, st := range s.stamps {
		wait = max(wait, st.Unsettled(now))
	}
	time.Sleep(wait)
	return nil
}

// meet decides about what has the final name of entry i.
func (s *Store) meet(i int, info fs.FileInfo) error {
	e, name := s.m.Entry(i), s.final(i)
	switch {
	case e.Kind == manifest.Dir && info.IsDir():
	case e.Kind == manifest.Symlink && s.linksTo(name, e.Target):
	case e.Kind == manifest.File && info.Mode().IsRegular() && info.Size() == e.Size && (!s.overwrite || s.readable(name)):
		s.stamps[i] = stamp.Of(info)
		s.existing.Add(s.m.Extent(i))
	default:
		return s.mayReplace(i, info)
	}
	s.slots[i].inPlace = true
	return nil
}

// mayReplace returns nil if entry i may take the place of what info describes.
func (s *Store) mayReplace(i int, info fs.FileInfo) error {
	kind, isFile, isLink := s.m.Kind(i), info.Mode().IsRegular(), info.Mode()&fs.ModeSymlink != 0
	switch {
	case !isFile && (!isLink || kind == manifest.Dir):
		return s.inTheWay(s.final(i), info.Mode())
	case s.overwrite:
		return nil
	case isFile && s.isStream():
		return s.exists(i, "cannot be compared with a pipe")
	case isFile && kind == manifest.File && info.Size() != s.m.Extent(i).Len():
		return s.exists(i, "has another size")
	case isFile && kind == manifest.File:
		return s.exists(i, "was not there when the transfer began")
	case isLink && kind == manifest.Symlink:
		return s.exists(i, "points elsewhere")
	default:
		return s.exists(i, "is "+describe(info.Mode()))
	}
}

func (s *Store) linksTo(name, want string) bool {
	target, err := s.disk.Readlink(name)
	return err == nil && filepath.ToSlash(target) == want
}

func (s *Store) readable(name string) bool {
	f, err := s.disk.OpenFile(name, os.O_RDONLY)
	return err == nil && f.Close() == nil
}
