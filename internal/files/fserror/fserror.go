// Package fserror explains the errors of a file system to people.
package fserror

import (
	"errors"
	"io/fs"
	"os"
	"runtime"
	"syscall"
)

// Cause strips the paths from err, because they are unquoted and often those of working files.
func Cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}

// IsFull reports whether err says that the disk or the user's quota has no more room.
func IsFull(err error) bool { return isFullOn(runtime.GOOS, err) }

func isFullOn(goos string, err error) bool {
	const errorHandleDiskFull, errorDiskFull = 39, 112 // elsewhere, these numbers mean other errors
	errno, _ := errors.AsType[syscall.Errno](err)
	return errno == syscall.ENOSPC || errno == syscall.EDQUOT || goos == "windows" && (errno == errorHandleDiskFull || errno == errorDiskFull)
}

var remedies = []struct {
	advice string
	causes []error
}{
	{"check the disk", []error{syscall.EIO}},
	{"free a little disk space", []error{syscall.ENOSPC}},
	{"raise the quota or make room", []error{syscall.EDQUOT}},
	{"mount the file system for writing or choose another --out", []error{syscall.EROFS}},
	{"choose an --out that takes files of this size", []error{syscall.EFBIG}},
	{"raise the limit on open files (ulimit -n)", []error{syscall.EMFILE, syscall.ENFILE}},
	{"free some memory", []error{syscall.ENOMEM}},
	{"shorten the name", []error{syscall.ENAMETOOLONG}},
	{"remove the loop of symlinks", []error{syscall.ELOOP}},
	{"unmount it or end the program that uses it", []error{syscall.EBUSY, syscall.ETXTBSY}},
	{"check that the drive or server is still there and mount it afresh", []error{
		syscall.ESTALE, syscall.ENOTCONN, syscall.ENODEV, syscall.ENXIO, syscall.ETIMEDOUT, syscall.EHOSTDOWN, syscall.ECONNABORTED,
	}},
	{"use a file system that can do this", []error{errors.ErrUnsupported, syscall.EINVAL, syscall.EXDEV, syscall.EMLINK, syscall.ENOLCK}},
}

// Advice returns what is likely to fix the cause of err, or else the fallback.
func Advice(err error, fallback string) string {
	for _, remedy := range remedies {
		for _, cause := range remedy.causes {
			if errors.Is(err, cause) {
				return remedy.advice
			}
		}
	}
	return fallback
}

// Describe names the type of a file, with its article.
func Describe(mode fs.FileMode) string {
	switch {
	case mode.IsRegular():
		return "a file"
	case mode.IsDir():
		return "a folder"
	case mode&fs.ModeSymlink != 0:
		return "a symlink"
	case mode&fs.ModeNamedPipe != 0:
		return "a FIFO"
	case mode&fs.ModeSocket != 0:
		return "a socket"
	case mode&fs.ModeDevice != 0:
		return "a device"
	case mode&fs.ModeIrregular != 0: // as package os calls most reparse points of Windows
		return "a junction or another special file"
	default:
		return "a special file"
	}
}
