//go:build linux && (386 || arm || mips || mipsle)

package osfile

import (
	"io/fs"
	"math"
	"os"
	"path"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// SetTimeIn is root.Chtimes, for the modification time alone. It follows no symlink at name.
func SetTimeIn(root *os.Root, name string, modified time.Time) error {
	dir, err := openParent(root, name)
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	if err := SetLinkTime(dir, path.Base(name), modified); err != nil {
		return &fs.PathError{Op: "chtimes", Path: name, Err: err}
	}
	return nil
}

// SetLinkTime sets the modification time of a symlink itself.
func SetLinkTime(dir *os.File, name string, modified time.Time) error {
	err := RetryEINTR(func() error { return setTime64(dir, name, modified) })
	if err == unix.ENOSYS || err == unix.EPERM { // Linux before 5.1, or a container's filter of that age
		return RetryEINTR(func() error { return setNearestTime(dir, name, modified) })
	}
	return err
}

func setTime64(dir *os.File, name string, modified time.Time) error {
	text, err := unix.BytePtrFromString(name)
	if err != nil {
		return err
	}
	times := [2]struct{ seconds, nanos int64 }{{0, unix.UTIME_OMIT}, {modified.Unix(), int64(modified.Nanosecond())}}
	_, _, errno := unix.Syscall6(unix.SYS_UTIMENSAT_TIME64,
		dir.Fd(), uintptr(unsafe.Pointer(text)), uintptr(unsafe.Pointer(&times)), unix.AT_SYMLINK_NOFOLLOW, 0, 0)
	if errno != 0 {
		return errno
	}
	return nil
}

// setNearestTime stops at the ends of 32 bits, as Linux does at the ends of a file system's range.
func setNearestTime(dir *os.File, name string, modified time.Time) error {
	seconds := max(math.MinInt32, min(modified.Unix(), math.MaxInt32))
	times := []unix.Timespec{{Nsec: unix.UTIME_OMIT}, {Sec: int32(seconds), Nsec: int32(modified.Nanosecond())}}
	return unix.UtimesNanoAt(int(dir.Fd()), name, times, unix.AT_SYMLINK_NOFOLLOW)
}
