package filechange

import (
	"slices"

	"golang.org/x/sys/unix"
)

func keepsChangeTimes(path string) bool {
	var system unix.Statfs_t
	return unix.Statfs(path, &system) == nil && slices.Contains([]string{"apfs", "hfs"}, unix.ByteSliceToString(system.Fstypename[:]))
}
