package store

import (
	"cmp"
	"context"
	"io/fs"

	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// seal gives the partial files their sizes, modes and times, durably.
func (s *Store) seal(ctx context.Context, files []int, all extent.Extent) error {
	batch := s.disk.Batch(len(files))
	for _, i := range files {
		if err := ctx.Err(); err != nil {
			return fault.Interrupted.Wrap(err)
		}
		f, err := s.openPartial(i)
		if err == nil {
			err = cmp.Or(s.sealFile(batch, f, i, s.extentIn(i, all).Len()), f.Close())
		}
		if err := s.writeFailed(i, err); err != nil {
			return err
		}
	}
	var err error
	if len(s.unsettled) > 0 {
		err = batch.Add(s.log.file)
	}
	if err := s.log.revokeOn(cmp.Or(err, batch.Finish())); err != nil {
		return s.cannot("sync", ".", err)
	}
	s.take(&s.unsynced)
	return nil
}

func (s *Store) sealFile(batch disk.Batch, f *disk.File, i int, want int64) error {
	size, err := s.slots[i].intactSize(f)
	if err == nil && size != want {
		err = f.Truncate(want)
	}
	if err == nil {
		err = s.dress(f, s.partial(i), i)
	}
	if err != nil {
		return err
	}
	return s.log.revokeOn(batch.Add(f))
}

// dress gives a file, which has this name for now, the mode and time of entry i, and
// the group that it would have got if it had been made in its folder.
func (s *Store) dress(f *disk.File, name string, i int) error {
	if s.isStream() {
		return s.inherit(f)
	}
	if group := s.slots[i].group; group > 0 {
		f.Chown(disk.Owner{User: -1, Group: int(group - 1)})
	}
	e := s.m.Entry(i)
	return cmp.Or(s.disk.SetTime(name, e.ModTime), f.Chmod(e.Mode))
}

// inherit gives the file of a pipe, which has no mode of its own, the owner and mode of
// the one that has its name. As after any write, setuid and setgid go.
func (s *Store) inherit(f *disk.File) error {
	old, err := s.disk.Lstat(s.final(0))
	if old == nil || !old.Mode().IsRegular() {
		return err
	}
	mode, owner := old.Mode()&(fs.ModePerm|fs.ModeSticky), disk.OwnerOf(old)
	if owner.Group >= 0 && !f.Chown(owner) && !f.Chown(disk.Owner{User: -1, Group: owner.Group}) {
		mode &^= 0o070 &^ (mode << 3) // another group gets no more than everyone has
	}
	return f.Chmod(mode)
}
