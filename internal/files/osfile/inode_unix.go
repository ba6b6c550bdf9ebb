//go:build unix

package osfile

import (
	"io/fs"
	"syscall"
)

// InodeOf returns the Inode of the file that info describes.
func InodeOf(info fs.FileInfo) Inode {
	st, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return Inode{Owner: Owner{-1, -1}}
	}
	return Inode{uint64(st.Dev), uint64(st.Ino), Owner{int(st.Uid), int(st.Gid)}, st.Nlink > 1, st.Blocks == 0}
}

// Allocated returns the bytes that a file takes on its disk, which leaves out its holes.
func Allocated(info fs.FileInfo) int64 {
	if st, ok := info.Sys().(*syscall.Stat_t); ok {
		return st.Blocks * 512
	}
	return info.Size()
}
