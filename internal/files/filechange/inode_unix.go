//go:build unix

package filechange

import (
	"io/fs"
	"syscall"
)

// LinkOf returns what all names of a file have in common, if it has several.
func LinkOf(info fs.FileInfo) (Link, bool) {
	st, ok := info.Sys().(*syscall.Stat_t)
	if !ok || st.Nlink < 2 || st.Ino == 0 {
		return Link{}, false
	}
	return Link{device: uint64(st.Dev), inode: uint64(st.Ino), stamp: StampOf(info)}, true
}

// TakesNoRoom reports whether a file has no blocks on a disk.
func TakesNoRoom(info fs.FileInfo) bool {
	st, ok := info.Sys().(*syscall.Stat_t)
	return ok && st.Blocks == 0
}

func numbers(info fs.FileInfo) (device, inode uint64) {
	if st, ok := info.Sys().(*syscall.Stat_t); ok {
		return uint64(st.Dev), uint64(st.Ino)
	}
	return 0, 0
}
