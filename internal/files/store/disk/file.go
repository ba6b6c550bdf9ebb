package disk

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"runtime"
	"sync"
	"syscall"
)

// PageSize is the grain of holes.
const PageSize = 4096

// ErrNotRegular says that a symlink or the like lies where a file should.
var ErrNotRegular = errors.New("it is not a regular file")

var zeroPage [PageSize]byte

// IsZero reports whether p, of at most PageSize bytes, holds only zeros.
func IsZero(p []byte) bool { return bytes.Equal(p, zeroPage[:len(p)]) }

// A File is an open file or folder. Goroutines may share it.
type File struct {
	file     *os.File
	folder   *Folder
	name     string
	isFolder bool
	// writing keeps Grow from cutting off a write. Writes take turns too: the
	// kernel would make them, and its lock spins on a processor while it waits.
	writing sync.Mutex
}

// Create makes a new file. It fails if the name is taken, even by a symlink.
func (d *Folder) Create(name string, mode fs.FileMode) (*File, error) {
	f := &File{folder: d, name: name}
	err := d.do(OpCreate, name, func() (err error) {
		f.file, err = d.root.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|syscall.O_NONBLOCK, mode)
		return err
	})
	return f, err
}

// OpenFile opens an existing regular file with os.O_RDONLY or os.O_RDWR.
// Unlike os.Root, it follows no symlink at name.
func (d *Folder) OpenFile(name string, flag int) (*File, error) {
	info, err := d.root.Lstat(name)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, ErrNotRegular
	}
	file, err := d.root.OpenFile(name, flag|syscall.O_NONBLOCK, 0)
	return &File{file: file, folder: d, name: name}, err
}

// OpenFolder opens a folder, to sync it.
func (d *Folder) OpenFolder(name string) (*File, error) {
	file, err := d.root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	return &File{file: file, folder: d, name: name, isFolder: true}, err
}

// Close closes the file and drops its lock.
func (f *File) Close() error { return f.file.Close() }

// Stat describes the file.
func (f *File) Stat() (fs.FileInfo, error) { return f.file.Stat() }

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(p []byte, offset int64) (int, error) { return f.file.ReadAt(p, offset) }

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
	err := f.folder.do(OpWrite, f.name, func() error { return punch(f.file, start, end) })
	if errors.Is(err, errors.ErrUnsupported) {
		return f.overwrite(start, end)
	}
	return err
}

// overwrite writes zeros only over other bytes, so that holes stay holes.
func (f *File) overwrite(start, end int64) error {
	buf := make([]byte, min(end-start, 64*PageSize))
	for start < end {
		n, err := f.ReadAt(buf[:min(end-start, int64(len(buf)))], start)
		for at := 0; at < n; {
			offset := start + int64(at)
			page := buf[at:min(n, at+PageSize-int(offset%PageSize))]
			if !IsZero(page) {
				if err := f.WriteAt(zeroPage[:len(page)], offset); err != nil {
					return err
				}
			}
			at += len(page)
		}
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		start += int64(n)
	}
	return nil
}

// Chmod sets the mode, on the same terms as Folder.Chmod.
func (f *File) Chmod(mode fs.FileMode) error {
	return f.folder.do(OpSetMeta, f.name, func() error { return optional(f.file.Chmod(mode)) })
}

// Sync makes the file durable. Not every system can sync a folder.
func (f *File) Sync() error {
	if f.isFolder && runtime.GOOS == "windows" {
		return nil
	}
	err := f.folder.do(OpSync, f.name, f.file.Sync)
	if f.isFolder && (errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported)) {
		return nil
	}
	return err
}
