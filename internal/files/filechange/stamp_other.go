//go:build !linux && !darwin

package filechange

import "io/fs"

// Elsewhere a FileInfo has no portable change time or file number.
func identity(fs.FileInfo) (changed int64, inode uint64) { return 0, 0 }
