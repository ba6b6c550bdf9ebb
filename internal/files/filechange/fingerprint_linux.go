package filechange

import (
	"slices"

	"golang.org/x/sys/unix"
)

// reliableFileSystems leaves out FAT, FUSE and read-only images, whose change time is made up, and
// network file systems, which answer stat from a cache.
var reliableFileSystems = []uint32{
	unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.BCACHEFS_SUPER_MAGIC,
	unix.OVERLAYFS_SUPER_MAGIC, unix.TMPFS_MAGIC,
	0x2fc12fc1, // ZFS
}

func describeFileSystem(path string) (id [2]int32, reliable bool) {
	var system unix.Statfs_t
	err := unix.Statfs(path, &system)
	return system.Fsid.Val, err == nil && slices.Contains(reliableFileSystems, uint32(system.Type))
}
