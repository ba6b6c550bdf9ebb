package stamp

import (
	"errors"

	"golang.org/x/sys/unix"
)

// HasWriter reports whether some program is known to have a file open for writing. Linux
// then grants no lease on it. Only the file's owner and root may ask for one.
func HasWriter(path string) bool {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC|unix.O_NOFOLLOW, 0)
	if err != nil {
		return errors.Is(err, unix.EWOULDBLOCK)
	}
	defer func() { _ = unix.Close(fd) }() // which ends the lease
	if _, err := unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_RDLCK); !errors.Is(err, unix.EAGAIN) {
		return false
	}
	var fs unix.Statfs_t
	if unix.Fstatfs(fd, &fs) != nil {
		return false
	}
	switch uint32(fs.Type) { // these also refuse a lease that their server has not granted
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return false
	}
	return true
}
