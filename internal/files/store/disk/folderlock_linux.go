package disk

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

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
