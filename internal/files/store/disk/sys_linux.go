package disk

import (
	"cmp"
	"os"

	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

const syncAllFindsFiles = true

// canSyncAll leaves out old kernels, and the file systems whose syncfs may not reach the server.
func canSyncAll(dir *os.File) bool {
	var st unix.Statfs_t
	var system unix.Utsname
	if unix.Uname(&system) != nil || !syncfsReports(unix.ByteSliceToString(system.Release[:])) || unix.Fstatfs(int(dir.Fd()), &st) != nil {
		return false
	}
	switch uint32(st.Type) {
	case unix.FUSE_SUPER_MAGIC, unix.V9FS_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return false
	}
	return true
}

func pushToDrive(*os.File) error { return nil }

func syncFile(f *os.File) error { return f.Sync() }

func isMountRoot(dir *os.File, name string) bool {
	var st unix.Statx_t
	err := unix.Statx(int(dir.Fd()), name, unix.AT_SYMLINK_NOFOLLOW|unix.AT_STATX_DONT_SYNC, 0, &st)
	return err == nil && st.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
}

func spaceOf(dir string) Space {
	var st unix.Statfs_t
	if unix.Statfs(dir, &st) != nil || st.Blocks == 0 {
		return unknownSpace
	}
	blocks, unit := st.Bavail, uint64(max(1, cmp.Or(st.Frsize, st.Bsize)))
	if os.Geteuid() == 0 {
		blocks = max(blocks, st.Bfree)
	}
	const most = 1 << 61
	space := Space{Bytes: int64(min(blocks, most/unit) * unit), Files: -1}
	switch uint32(st.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.TMPFS_MAGIC:
		if st.Files > 0 {
			space.Files = int64(min(st.Ffree, most))
		}
		space.Exact = true
	case unix.MSDOS_SUPER_MAGIC, unix.EXFAT_SUPER_MAGIC:
		space.Exact = true
	}
	return space
}

func syncAll(dir *os.File) error {
	return osfile.RetryEINTR(func() error { return unix.Syncfs(int(dir.Fd())) })
}

func punchHole(f *os.File, start, end int64) error {
	return osfile.RetryEINTR(func() error {
		return unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, start, end-start)
	})
}
