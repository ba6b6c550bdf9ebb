package filechange

import (
	"slices"

	"golang.org/x/sys/unix"
)

func describeFileSystem(path string) (id [2]int32, reliable bool) {
	var system unix.Statfs_t
	err := unix.Statfs(path, &system)
	return system.Fsid.Val, err == nil && slices.Contains([]string{"apfs", "hfs"}, unix.ByteSliceToString(system.Fstypename[:]))
}
