package osfile

import (
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

func renameNoReplace(fromDir *os.File, from string, toDir *os.File, to string) error {
	return RetryEINTR(func() error { return unix.RenameatxNp(int(fromDir.Fd()), from, int(toDir.Fd()), to, unix.RENAME_EXCL) })
}

// ChangeTime returns when a file's inode last changed, in nanoseconds since 1970.
func ChangeTime(info fs.FileInfo) (nanos int64, known bool) {
	if st, ok := info.Sys().(*syscall.Stat_t); ok {
		return st.Ctimespec.Nano(), true
	}
	return 0, false
}
