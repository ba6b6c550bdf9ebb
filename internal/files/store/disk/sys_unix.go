//go:build unix

package disk

import (
	"errors"
	"os"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

func lockFile(f *os.File, exclusive bool) error {
	how := unix.LOCK_SH
	if exclusive {
		how = unix.LOCK_EX
	}
	err := osfile.RetryEINTR(func() error { return unix.Flock(int(f.Fd()), how|unix.LOCK_NB) })
	if errors.Is(err, unix.EWOULDBLOCK) {
		return ErrLocked
	}
	return err
}

// flock goes on without a lock where folders have none, as on some network
// file systems. Each journal's own lock, or its claim, still holds there.
func (d *Folder) flock() (unlock func(), err error) {
	if err := lockFile(d.self, true); errors.Is(err, ErrLocked) {
		return nil, err
	}
	return func() { _ = unix.Flock(int(d.self.Fd()), unix.LOCK_UN) }, nil
}

func allowHoles(*os.File) {}

func askMayWrite(dir string) error { return unix.Access(dir, unix.W_OK|unix.X_OK) }

func mayBeRunning(pid int) bool { return pid <= 0 || !errors.Is(unix.Kill(pid, 0), unix.ESRCH) }

// RejectsName reports whether err, from making a file or symlink in a writable
// folder, says that the file system cannot hold it.
func RejectsName(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errors.Is(err, errors.ErrUnsupported) ||
		slices.Contains([]syscall.Errno{unix.ENAMETOOLONG, unix.EINVAL, unix.EILSEQ, unix.ENOENT, unix.EPERM}, errno)
}
