// Package wide has those calls of package os that fall short on 32-bit Linux, where
// os.Root opens files only up to 2 GiB and file times wrap around in 2038. Whatever
// compares or sends a file's time must get it from here. Elsewhere the calls are those of os.
package wide

import (
	"io/fs"
	"os"
	"time"
)

// A timedInfo corrects the times of a FileInfo. Those in its Sys stay as they were.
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
