package osfile

import (
	"errors"
	"os"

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
