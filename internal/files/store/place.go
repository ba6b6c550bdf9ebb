package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// place gives each entry its final name. The files to rename are listed in
// ascending order; the others are in place.
func (s *Store) place(ctx context.Context, files []int) error {
	for i := range s.m.Len() {
		err := fault.Interrupted.Wrap(ctx.Err())
		switch {
		case err != nil:
		case s.m.Kind(i) == manifest.Dir:
			err = s.placeFolder(i)
		case s.m.Kind(i) == manifest.Symlink:
			err = s.placeSymlink(i)
		case len(files) > 0 && files[0] == i:
			err, files = s.placeFile(i), files[1:]
		case s.overwrite:
			err = s.cannot("update", s.final(i), s.setModeAndTime(i))
		}
		if err != nil {
			return err
		}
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

func (s *Store) placeFile(i int) error {
	err := s.disk.Rename(s.partial(i), s.final(i))
	if errors.Is(err, fs.ErrExist) {
		if err := s.obstacle(i); err != nil {
			return err
		}
		if s.overwrite {
			err = s.disk.Replace(s.partial(i), s.final(i))
		}
	}
	return s.cannot("create", s.final(i), err)
}

// placeFolder leaves the folder open to its owner until settle.
func (s *Store) placeFolder(i int) error {
	name := s.final(i)
	info, err := s.disk.Lstat(name)
	switch {
	case err != nil:
	case info == nil:
		err = s.disk.Mkdir(name)
	case !info.IsDir():
		if err := s.mayReplace(i, info); err != nil {
			return err
		}
		err = cmp.Or(s.disk.Remove(name), s.disk.Mkdir(name))
	case info.Mode()&0o700 != 0o700:
		err = s.disk.Chmod(name, info.Mode()|0o700)
	}
	return s.cannot("create", name, err)
}

func (s *Store) placeSymlink(i int) error {
	e, name := s.m.Entry(i), s.final(i)
	if s.linksTo(name, e.Target) {
		return nil
	}
	err := s.disk.Symlink(e.Target, name, e.ModTime)
	if errors.Is(err, fs.ErrExist) {
		if err := s.obstacle(i); err != nil {
			return err
		}
		if s.overwrite {
			err = s.replaceWithSymlink(i, e)
		}
	}
	return s.cannot("create", name, err)
}

func (s *Store) replaceWithSymlink(i int, e manifest.Entry) error {
	temporary := s.partial(i)
	if err := s.disk.Mkdir(path.Dir(temporary)); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if err := cmp.Or(s.disk.Remove(temporary), s.disk.Symlink(e.Target, temporary, e.ModTime)); err != nil {
		return err
	}
	return s.disk.Replace(temporary, s.final(i))
}

// setModeAndTime changes only what differs, so that a second run changes nothing.
func (s *Store) setModeAndTime(i int) error {
	e, name := s.m.Entry(i), s.final(i)
	info, err := s.disk.Lstat(name)
	if info == nil {
		return cmp.Or(err, fs.ErrNotExist)
	}
	if !info.ModTime().Equal(e.ModTime) {
		err = s.disk.SetTime(name, e.ModTime)
	}
	if err == nil && info.Mode()&(fs.ModePerm|fs.ModeSticky) != e.Mode {
		err = s.disk.Chmod(name, e.Mode)
	}
	return err
}

// settle gives folders their modes and times, innermost first, and makes the
// new names in them durable, and those at the top level too if asked.
func (s *Store) settle(top bool) error {
	var folders []int
	for i := s.m.Len() - 1; i >= 0; i-- {
		if s.m.Kind(i) == manifest.Dir {
			folders = append(folders, i)
		}
	}
	batch := s.disk.Batch(len(folders))
	for _, i := range folders {
		if err := s.settleFolder(batch, i); err != nil {
			return s.cannot("finish", s.final(i), err)
		}
	}
	err := batch.Finish()
	if err == nil && top {
		err = s.disk.SyncFolder(".")
	}
	return s.cannot("sync", ".", err)
}

// settleFolder opens the folder first, because its new mode may forbid that.
func (s *Store) settleFolder(batch disk.Batch, i int) error {
	f, err := s.disk.OpenFolder(s.final(i))
	if err != nil {
		return err
	}
	return cmp.Or(s.setModeAndTime(i), batch.Add(f), f.Close())
}
