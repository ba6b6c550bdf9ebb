//go:build !unix

package osfile

import (
	"errors"
	"io/fs"
	"os"
	"time"
)

// SetLinkTime fails, because package os cannot set the time of a symlink itself.
func SetLinkTime(*os.File, string, time.Time) error { return errors.ErrUnsupported }

// InodeOf returns the Inode of a file, of which a FileInfo tells nothing here.
func InodeOf(fs.FileInfo) Inode { return Inode{Owner: Owner{-1, -1}} }

// Allocated returns the bytes that a file takes on its disk, as far as a FileInfo tells.
func Allocated(info fs.FileInfo) int64 { return info.Size() }
