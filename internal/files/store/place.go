package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// place gives each entry its final name, the folders first.
func (s *Store) place(ctx context.Context) (err error) {
	defer func() {
		if err != nil {
			s.relock()
		}
	}()
	err = s.eachWanted(func(i int) error {
		if s.m.Kind(i) == manifest.Dir {
			return s.placeEntry(ctx, i)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, i := range s.oldestFirst() {
		if err := s.placeEntry(ctx, i); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) placeEntry(ctx context.Context, i int) error {
	switch _, isHardLink := s.links[i]; {
	case ctx.Err() != nil:
		return fault.Interrupted.Wrap(ctx.Err())
	case s.m.Kind(i) == manifest.Dir:
		return s.placeFolder(i)
	case s.m.Kind(i) == manifest.Symlink:
		return s.placeSymlink(i)
	case isHardLink:
		return s.placeHardLink(i)
	case s.slots[i].withdrawn.Load():
	case !s.isKept(i):
		return s.move(i, s.partial(i))
	case s.overwrite:
		return s.failedAt(i, "update", s.updateFile(i))
	}
	return nil
}

// obstacle returns why entry i may not replace what has its name right now.
func (s *Store) obstacle(i int) error {
	info, err := s.disk.Lstat(s.final(i))
	if info == nil {
		return s.cannot("look at", s.final(i), err)
	}
	return s.mayReplace(i, info)
}

// move renames a file or symlink to the final name of entry i.
func (s *Store) move(i int, from string) error {
	err := s.disk.Rename(from, s.final(i))
	if errors.Is(err, fs.ErrExist) {
		if err := s.obstacle(i); err != nil {
			return s.refuse(i, err)
		}
		if s.overwrite {
			err = s.disk.Replace(from, s.final(i))
		} else if s.keepBoth {
			err = s.moveToNumbered(i, from)
		}
	}
	if errors.Is(err, syscall.EXDEV) && from != s.beside(i) {
		return s.placeCopy(i, from)
	}
	return s.failedAt(i, "create", err)
}

func (s *Store) placeSymlink(i int) error {
	e, name := s.m.Entry(i), s.final(i)
	if s.linksTo(name, e.Target) {
		return nil
	}
	err := s.disk.Symlink(e.Target, name, e.ModTime)
	if errors.Is(err, fs.ErrExist) {
		if err = cmp.Or(s.disk.Remove(s.beside(i)), s.disk.Symlink(e.Target, s.beside(i), e.ModTime)); err == nil {
			return s.moveBeside(i)
		}
	}
	return s.failedAt(i, "create", err)
}

// updateFile treats an identical file as if it had been replaced.
func (s *Store) updateFile(i int) error {
	return s.update(i, func(mode fs.FileMode) fs.FileMode {
		if want := s.m.Entry(i).Mode; want != mode&(fs.ModePerm|fs.ModeSticky) {
			return want
		}
		return mode
	})
}

// update gives what has the final name of entry i the sender's time, and the mode that
// follows from its own. It changes only what differs, so a second run changes nothing.
func (s *Store) update(i int, newMode func(fs.FileMode) fs.FileMode) error {
	name, modified := s.final(i), s.m.Entry(i).ModTime
	info, err := s.disk.Lstat(name)
	if info == nil {
		return cmp.Or(err, fs.ErrNotExist)
	}
	if !info.ModTime().Equal(modified) {
		err = s.disk.SetTime(name, modified)
	}
	if mode := info.Mode() & modeBits; err == nil && newMode(mode) != mode {
		err = s.disk.Chmod(name, newMode(mode))
	}
	return err
}
