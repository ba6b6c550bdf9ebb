//go:build !unix

package stamp

import "io/fs"

// LinkOf returns false, because a FileInfo does not tell of hard links here.
func LinkOf(fs.FileInfo) (Link, bool) { return Link{}, false }

// TakesNoRoom returns false, because a FileInfo does not tell of blocks here.
func TakesNoRoom(fs.FileInfo) bool { return false }
