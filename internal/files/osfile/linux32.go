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

const largeFile = unix.O_LARGEFILE

// Stat is os.Stat.
func Stat(path string) (fs.FileInfo, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	return withTimes(info, unix.AT_FDCWD, path, 0), nil
}

// Lstat is os.Lstat.
func Lstat(path string) (fs.FileInfo, error) {
	info, err := os.Lstat(path)
	if err != nil {
		return nil, err
	}
	return withTimes(info, unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW), nil
}

// StatFile is f.Stat.
func StatFile(f *os.File) (fs.FileInfo, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	raw, err := f.SyscallConn()
	if err == nil { // Control keeps another goroutine from closing the descriptor meanwhile
		err = raw.Control(func(fd uintptr) { info = withTimes(info, int(fd), "", unix.AT_EMPTY_PATH) })
	}
	return info, err
}

// LstatIn is root.Lstat.
func LstatIn(root *os.Root, name string) (fs.FileInfo, error) {
	info, err := root.Lstat(name)
	if err != nil {
		return nil, err
	}
	dir, err := openParent(root, name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = dir.Close() }()
	return withTimes(info, int(dir.Fd()), path.Base(name), unix.AT_SYMLINK_NOFOLLOW), nil
}

func openParent(root *os.Root, name string) (*os.File, error) {
	return OpenIn(root, path.Dir(name), unix.O_PATH|unix.O_DIRECTORY, 0)
}

// withTimes asks statx for the times that stat has cut to 32 bits. Linux before 4.11 has no
// statx, and no later times on 32 bits either.
func withTimes(info fs.FileInfo, dir int, name string, flags int) fs.FileInfo {
	const wanted = unix.STATX_MTIME | unix.STATX_CTIME
	var st unix.Statx_t
	err := RetryEINTR(func() error { return unix.Statx(dir, name, flags|unix.AT_NO_AUTOMOUNT, wanted, &st) })
	if err != nil || st.Mask&wanted != wanted {
		return info
	}
	return timedInfo{info, time.Unix(st.Mtime.Sec, int64(st.Mtime.Nsec)), time.Unix(st.Ctime.Sec, int64(st.Ctime.Nsec))}
}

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
	if err == unix.ENOSYS || err == unix.EPERM { // Linux before 5.1, or a container whose filter does not know the call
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
