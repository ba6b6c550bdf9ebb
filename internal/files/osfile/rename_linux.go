package osfile

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func renameNoReplace(fromDir *os.File, from string, toDir *os.File, to string) error {
	for {
		switch err := unix.Renameat2(int(fromDir.Fd()), from, int(toDir.Fd()), to, unix.RENAME_NOREPLACE); err {
		case unix.EINTR:
		case unix.EINVAL: // the file system does not know the flag
			return errors.ErrUnsupported
		default:
			return err
		}
	}
}
