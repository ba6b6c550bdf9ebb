package osfile

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

func renameNoReplace(fromDir *os.File, from string, toDir *os.File, to string) error {
	err := RetryEINTR(func() error {
		return unix.Renameat2(int(fromDir.Fd()), from, int(toDir.Fd()), to, unix.RENAME_NOREPLACE)
	})
	if err == unix.EINVAL { // the file system does not know the flag
		return errors.ErrUnsupported
	}
	return err
}

// ChangeTime returns when a file's inode last changed, in nanoseconds since 1970.
func ChangeTime(info fs.FileInfo) (nanos int64, known bool) {
	if t, ok := info.(timedInfo); ok {
		return t.changed.UnixNano(), true
	}
	if st, ok := info.Sys().(*syscall.Stat_t); ok {
		return st.Ctim.Nano(), true
	}
	return 0, false
}
