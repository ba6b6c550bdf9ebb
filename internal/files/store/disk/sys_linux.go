package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

const syncAllFindsFiles = true

// canSyncAll leaves out the file systems whose syncfs may not reach the server.
func canSyncAll(dir *os.File) bool {
	var st unix.Statfs_t
	if unix.Fstatfs(int(dir.Fd()), &st) != nil {
		return false
	}
	switch uint32(st.Type) {
	case unix.FUSE_SUPER_MAGIC, unix.V9FS_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return false
	}
	return true
}

func pushToDrive(*os.File) error { return nil }

func syncAll(dir *os.File) error {
	return retry(func() error { return unix.Syncfs(int(dir.Fd())) })
}

func punch(f *os.File, start, end int64) error {
	return retry(func() error {
		return unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, start, end-start)
	})
}

func renameExclusive(fromDir *os.File, from string, toDir *os.File, to string) error {
	err := retry(func() error {
		return unix.Renameat2(int(fromDir.Fd()), from, int(toDir.Fd()), to, unix.RENAME_NOREPLACE)
	})
	if errors.Is(err, unix.EINVAL) { // the file system does not know the flag
		return errors.ErrUnsupported
	}
	return err
}
