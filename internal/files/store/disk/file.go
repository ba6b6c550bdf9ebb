package disk

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"runtime"
	"sync"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// PageSize is the unit in which zeros become holes.
const PageSize = 4096

// ErrNotRegular says that a symlink or the like lies where a file should.
var ErrNotRegular = errors.New("it is not a regular file")

var zeroPage [PageSize]byte

// A File is an open file or folder. Goroutines may share it.
type File struct {
	file     *os.File
	folder   *Folder
	name     string
	isFolder bool
	claimed  string // the text of its claim file, where the file system has no locks
	// writing keeps Grow from cutting off a write. It also makes writes take turns. The
	// kernel would do that anyway, but its lock spins on a processor while it waits.
	writing sync.Mutex
}

// Create makes a new file. It fails if the name is taken, even by a symlink.
func (d *Folder) Create(name string, mode fs.FileMode) (*File, error) {
	f := &File{folder: d, name: name}
	err := d.do(OpCreate, name, func() (err error) {
		f.file, err = d.openIn(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|syscall.O_NONBLOCK, mode)
		return err
	})
	return f, err
}

// OpenFile opens an existing regular file with os.O_RDONLY or os.O_RDWR.
// Unlike os.Root, it follows no symlink at name.
func (d *Folder) OpenFile(name string, flag int) (*File, error) {
	f := &File{folder: d, name: name}
	return f, d.watchdog.Call(d.local(name), func() error {
		info, err := (*os.Root).Lstat(d.resolve(name))
		if err != nil {
			return err
		}
		if !info.Mode().IsRegular() {
			return ErrNotRegular
		}
		f.file, err = d.watchdog.Open(func() (*os.File, error) { return d.openIn(name, flag|syscall.O_NONBLOCK, 0) })
		return err
	})
}

// Open is OpenFile for reading.
func (d *Folder) Open(name string) (*File, error) { return d.OpenFile(name, os.O_RDONLY) }

// SyncAccess returns the flag with which a file must be opened to be synced. Windows flushes
// only a file that is open for writing.
func SyncAccess() int {
	if runtime.GOOS == "windows" {
		return os.O_RDWR
	}
	return os.O_RDONLY
}

// OpenFolder opens a folder, to sync it.
func (d *Folder) OpenFolder(name string) (*File, error) {
	file, err := d.openIn(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	return &File{file: file, folder: d, name: name, isFolder: true}, err
}

// Close closes the file and drops its lock.
func (f *File) Close() error { return cmp.Or(f.unclaim(), f.file.Close()) }

// Stat describes the file.
func (f *File) Stat() (fs.FileInfo, error) { return osfile.StatFile(f.file) }

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(p []byte, offset int64) (n int, err error) {
	err = f.folder.watchdog.Call(f.folder.local(f.name), func() (err error) {
		n, err = f.file.ReadAt(p, offset)
		return err
	})
	return n, err
}

// Writers is filechange.WritersOf.
func (f *File) Writers() filechange.Writers { return filechange.WritersOf(f.file) }

// Seek implements io.Seeker, for package sparse.
func (f *File) Seek(offset int64, whence int) (int64, error) { return f.file.Seek(offset, whence) }

// WriteAt writes all of p.
func (f *File) WriteAt(p []byte, offset int64) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	return f.folder.do(OpWrite, f.name, func() error {
		_, err := f.file.WriteAt(p, offset)
		return err
	})
}

// Truncate sets the file's size.
func (f *File) Truncate(size int64) error {
	return f.folder.do(OpWrite, f.name, func() error { return f.file.Truncate(size) })
}

// Grow extends the file with a hole, if it is shorter than size.
func (f *File) Grow(size int64) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	info, err := f.Stat()
	if err != nil || info.Size() >= size {
		return err
	}
	allowHoles(f.file)
	return f.Truncate(size)
}

// Erase makes the bytes from start to end, within the file, read as zeros.
func (f *File) Erase(start, end int64) error {
	err := f.folder.do(OpWrite, f.name, func() error { return punchHole(f.file, start, end) })
	if errors.Is(err, errors.ErrUnsupported) {
		return f.overwrite(start, end)
	}
	return err
}

// overwrite writes zeros only over other bytes, so that holes stay holes.
func (f *File) overwrite(start, end int64) error {
	return sparse.Read(f, extent.Extent{Start: start, End: end}, func(offset int64, p []byte) error {
		for len(p) > 0 {
			page := p[:min(len(p), PageSize-int(offset%PageSize))]
			if !sparse.IsZero(page) {
				if err := f.WriteAt(zeroPage[:len(page)], offset); err != nil {
					return err
				}
			}
			p, offset = p[len(page):], offset+int64(len(page))
		}
		return nil
	})
}

// Chmod sets the mode, on the same terms as Folder.Chmod.
func (f *File) Chmod(mode fs.FileMode) error {
	return f.folder.do(OpSetMeta, f.name, func() error { return ignoreIfForbidden(f.file.Chmod(mode)) })
}

// Sync makes the file durable. Not every system can sync a folder.
func (f *File) Sync() error {
	if f.isFolder && runtime.GOOS == "windows" {
		return nil
	}
	err := f.folder.do(OpSync, f.name, func() error { return syncFile(f.file) })
	if f.isFolder && (errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported)) {
		return nil
	}
	return err
}
