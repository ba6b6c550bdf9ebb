package removal

import (
	"cmp"
	"errors"
	"io/fs"
	"os"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A Place is a slash-separated Path within the local folder Top. No symlink in Path is followed.
type Place struct{ Top, Path string }

// Local returns the place as a path of this system.
func (p Place) Local() string { return nofollow.Join(p.Top, p.Path) }

// A File is one version of a file or symlink.
type File struct {
	Place
	Stamp filechange.Stamp
	Sum   filechange.Sum // of all its contents
}

// Describe returns the version of the file at a place, which it reads whole. It fails with
// ErrChanged if the place holds neither a file nor a symlink, or the file changes meanwhile.
func (r *Remover) Describe(p Place) (f File, err error) {
	err = r.withDir(p, func(dir *nofollow.Dir, name string) (err error) {
		f, _, err = r.read(dir, name)
		return err
	})
	f.Place = p
	return f, err
}

// HasWriters reports whether some program is known to have the file at a place open for writing.
func (r *Remover) HasWriters(p Place) (has bool) {
	_ = r.withDir(p, func(dir *nofollow.Dir, name string) error { // whoever reads the file next reports it
		_, writers, err := r.inspect(dir, name, nil)
		has = r.refineWriters(p, writers) == filechange.SomeWriters
		return err
	})
	return has
}

// refineWriters turns to Options.AskWriters if the system would not tell of a file's writers.
func (r *Remover) refineWriters(p Place, said filechange.Writers) filechange.Writers {
	if said == filechange.NotPermitted && r.AskWriters != nil {
		return r.AskWriters(p.Local())
	}
	return said
}

// read takes the stamp and asks for writers both before and after it reads. The second time
// it opens the file afresh, which is what makes a network file system ask its server.
func (r *Remover) read(dir *nofollow.Dir, name string) (f File, writers filechange.Writers, err error) {
	before, writers, err := r.inspect(dir, name, func(file *os.File, size int64) error {
		return sparse.Read(file, extent.Extent{End: size + 1}, func(offset int64, p []byte) error {
			if offset+int64(len(p)) > size { // the size came from a cache
				return ErrChanged
			}
			if f.Sum ^= filechange.SumOf(p, offset, size); offset == 0 {
				return nil // a small file is finished even after an interruption
			}
			return r.watchdog.Progress()
		})
	})
	if err != nil || writers == filechange.SomeWriters {
		return f, writers, cmp.Or(err, ErrInUse)
	}
	if before.Mode()&fs.ModeSymlink != 0 {
		target, err := dir.Readlink(name)
		return File{Stamp: filechange.StampOf(before), Sum: filechange.SumOfLink(target)}, writers, err
	}
	after, writers, err := r.inspect(dir, name, nil)
	switch f.Stamp = filechange.StampOf(before); {
	case err != nil:
	case writers == filechange.SomeWriters:
		err = ErrInUse
	case f.Stamp != filechange.StampOf(after):
		err = ErrChanged
	}
	return f, writers, err
}

// inspect describes a file from its open descriptor, or a symlink, which has no writers. It
// passes the open file to use, which may be nil, unless the file is known to have writers.
func (r *Remover) inspect(dir *nofollow.Dir, name string, use func(f *os.File, size int64) error) (fs.FileInfo, filechange.Writers, error) {
	info, err := dir.Lstat(name)
	switch {
	case err != nil || info.Mode()&fs.ModeSymlink != 0:
		return info, filechange.NoWriters, err
	case !info.Mode().IsRegular():
		return info, filechange.NoWriters, ErrChanged
	}
	f, err := r.watchdog.Open(func() (*os.File, error) { return dir.Open(name) })
	if errors.Is(err, nofollow.ErrReplaced) {
		err = ErrChanged
	}
	if err != nil {
		return info, filechange.CannotTell, err
	}
	defer func() { _ = f.Close() }()
	writers := r.writersOf(f)
	if info, err = osfile.StatFile(f); err == nil && use != nil && writers != filechange.SomeWriters {
		err = use(f, info.Size())
	}
	return info, writers, err
}
