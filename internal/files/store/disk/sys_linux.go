package disk

import (
	"cmp"
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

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

// lockedByte is an offset that no other program has a reason to lock in a folder: "udm".
const lockedByte = 0x75646d

// lock avoids flock, because scripts take that on the folder to keep their runs from
// overlapping, and then start the receiver. It uses the lock of an open file description.
// A folder allows only a shared one, so a receiver sets its own, and backs off if it then
// finds another. Linux before 3.15 has only flock.
func (d *Folder) lock() (unlock func(), err error) {
	control := func(command int, kind int16) (found int16, err error) {
		lock := unix.Flock_t{Type: kind, Start: lockedByte, Len: 1}
		err = osfile.RetryEINTR(func() error { return unix.FcntlFlock(d.self.Fd(), command, &lock) })
		return lock.Type, err
	}
	if _, err := control(unix.F_OFD_SETLK, unix.F_RDLCK); errors.Is(err, unix.EINVAL) {
		return d.flock()
	}
	unlock = func() { _, _ = control(unix.F_OFD_SETLK, unix.F_UNLCK) } // closing the folder unlocks it too
	if found, err := control(unix.F_OFD_GETLK, unix.F_WRLCK); err == nil && found != unix.F_UNLCK {
		unlock()
		return nil, ErrLocked
	}
	return unlock, nil
}
