//go:build !unix

package filechange

import "io/fs"

// LinkOf returns false, because a FileInfo does not tell of hard links here.
func LinkOf(fs.FileInfo) (Link, bool) { return Link{}, false }

// TakesNoRoom returns false, because a FileInfo does not tell of blocks here.
func TakesNoRoom(fs.FileInfo) bool { return false }

func numbers(fs.FileInfo) (device, inode uint64) { return 0, 0 }
