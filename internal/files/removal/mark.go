package removal

import (
	"errors"
	"io/fs"
	"path"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/nofollow"
)

// A receiver that has a file with the same name may count that as its copy. But it could be
// this very file, seen through some mount, or one that is being moved the other way. So a
// sender puts a mark, an empty file, beside each file before the receiver can say that it is
// stored, and a receiver counts no copy that has a mark.

// Mark puts the mark beside a file that is yet to be delivered. If that fails, the file must
// not be removed. A full disk is no failure, because removing files is what makes room.
func (r *Remover) Mark(p Place) error {
	err := r.withDir(p, func(dir *nofollow.Dir, name string) error { return dir.CreateEmpty(naming.Mark(name)) })
	if err == nil || errors.Is(err, fs.ErrExist) || fserror.IsFull(err) {
		return nil
	}
	return explain(p, p, err)
}

// Unmark undoes Mark, as Remove does too. If it fails, a later Resume removes the mark.
func (r *Remover) Unmark(p Place) { _ = r.removeMark(p.beside(naming.Mark(path.Base(p.Path)))) }

// clearMark removes a mark whose file has gone. If the file is still there, the mark may
// belong to a sender that is still at work, and is removed when that file is moved.
func (r *Remover) clearMark(mark Place) {
	name, _ := naming.ParseMark(path.Base(mark.Path))
	file := mark.beside(name)
	err := r.withDir(file, func(dir *nofollow.Dir, name string) error {
		if info, err := dir.Lstat(name); err != nil || !info.IsDir() {
			return err
		}
		return fs.ErrNotExist
	})
	if !isGone(err) {
		return
	}
	if err := r.removeMark(mark); err == nil {
		r.deletedFrom[mark.beside(".")] = true
	} else if !isGone(err) {
		r.Result.keep(mark, mark, err)
	}
}

func (r *Remover) removeMark(mark Place) error {
	return r.withDir(mark, func(dir *nofollow.Dir, name string) error {
		info, err := dir.Lstat(name)
		switch {
		case err != nil:
			return err
		case info.Size() > 0 || !info.Mode().IsRegular(): // it is somebody's data
			return fs.ErrExist
		}
		return dir.Remove(name)
	})
}
