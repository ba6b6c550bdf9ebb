//go:build !linux || !(386 || arm || mips || mipsle)

package osfile

import (
	"io/fs"
	"os"
	"time"
)

const largeFile = 0

// Stat is os.Stat.
func Stat(path string) (fs.FileInfo, error) { return os.Stat(path) }

// Lstat is os.Lstat.
func Lstat(path string) (fs.FileInfo, error) { return os.Lstat(path) }

// StatFile is f.Stat.
func StatFile(f *os.File) (fs.FileInfo, error) { return f.Stat() }

// LstatIn is root.Lstat.
func LstatIn(root *os.Root, name string) (fs.FileInfo, error) { return root.Lstat(name) }

// SetTimeIn is root.Chtimes, for the modification time alone.
func SetTimeIn(root *os.Root, name string, modified time.Time) error {
	return root.Chtimes(name, time.Time{}, modified)
}
