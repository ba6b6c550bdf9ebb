// Package osfile has the calls on files that package os lacks, or that fall short there.
//
// On 32-bit Linux, os.Root opens files only up to 2 GiB and file times wrap around in
// 2038. So code that compares or sends the time of a file must get it from this package.
package osfile

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"syscall"
	"time"
)

// A timedInfo corrects the times of a FileInfo. The times in its Sys stay uncorrected.
type timedInfo struct {
	fs.FileInfo
	modified, changed time.Time
}

func (t timedInfo) ModTime() time.Time { return t.modified }

// SameFile is os.SameFile, which knows only the FileInfo of its own package.
func SameFile(a, b fs.FileInfo) bool { return os.SameFile(plain(a), plain(b)) }

func plain(info fs.FileInfo) fs.FileInfo {
	if t, ok := info.(timedInfo); ok {
		return t.FileInfo
	}
	return info
}

// OpenIn is root.OpenFile.
func OpenIn(root *os.Root, name string, flag int, mode fs.FileMode) (*os.File, error) {
	return root.OpenFile(name, flag|largeFile, mode)
}

// RetryEINTR repeats a system call for as long as signals interrupt it.
func RetryEINTR(call func() error) error {
	for {
		if err := call(); !errors.Is(err, syscall.EINTR) {
			return err
		}
	}
}

// An Inode is what Unix tells about a file beyond its fs.FileInfo. On other systems the
// Owner is unknown, and all else is zero.
type Inode struct {
	Device, Number uint64
	Owner          Owner
	HasOtherNames  bool // the file has several hard links
	TakesNoRoom    bool // the file has no blocks on a disk
}

// An Owner is a user and a group. Either is -1 if it is unknown, or is to be left alone.
type Owner struct{ User, Group int }

// RenameExclusive renames a file within root, or fails with fs.ErrExist if the new name is taken.
// The paths are slash-separated, and fromDir and toDir are the open folders that hold them.
func RenameExclusive(root *os.Root, fromDir *os.File, from string, toDir *os.File, to string) error {
	err := renameNoReplace(fromDir, path.Base(from), toDir, path.Base(to))
	if errors.Is(err, errors.ErrUnsupported) {
		return renameByLink(root, from, to)
	}
	return err
}

// renameByLink relies on a hard link never replacing anything. Without hard links, all that
// is left is to look just before renaming.
func renameByLink(root *os.Root, from, to string) error {
	if root.Link(from, to) == nil {
		return root.Remove(from)
	}
	switch _, err := root.Lstat(to); {
	case err == nil:
		return fs.ErrExist
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	return root.Rename(from, to)
}
