package disk

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/windows"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
)

// lockFile locks a byte far past the end, because a lock on Windows also
// keeps others from reading what it covers.
func lockFile(f *os.File, exclusive bool) error {
	flags := uint32(windows.LOCKFILE_FAIL_IMMEDIATELY)
	if exclusive {
		flags |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	err := windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, 1, 0, &windows.Overlapped{OffsetHigh: 1 << 30})
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return ErrLocked
	}
	return err
}

// lock stands in for a lock on the folder, which Windows lacks, with a file
// that nobody else may open and that vanishes with its handle.
func (d *Folder) lock() (unlock func(), err error) {
	name, err := windows.UTF16PtrFromString(filepath.Join(d.root.Name(), naming.FolderLock))
	if err != nil {
		return nil, err
	}
	const flags = windows.FILE_ATTRIBUTE_HIDDEN | windows.FILE_FLAG_DELETE_ON_CLOSE | windows.FILE_FLAG_OPEN_REPARSE_POINT
	for range 10 {
		var h windows.Handle
		h, err = windows.CreateFile(name, windows.GENERIC_WRITE|windows.DELETE, 0, nil, windows.OPEN_ALWAYS, flags, 0)
		switch {
		case err == nil:
			return func() { _ = windows.CloseHandle(h) }, nil
		case errors.Is(err, windows.ERROR_SHARING_VIOLATION):
			return nil, ErrLocked
		}
		time.Sleep(5 * time.Millisecond) // access is denied while the file is being deleted
	}
	return nil, err
}

// allowHoles marks f as sparse. Where that fails, zeros merely take room.
func allowHoles(f *os.File) {
	var n uint32
	_ = windows.DeviceIoControl(windows.Handle(f.Fd()), windows.FSCTL_SET_SPARSE, nil, 0, nil, 0, &n, nil)
}

func askMayWrite(string) error { return errors.ErrUnsupported }

func mayBeRunning(pid int) bool {
	h, err := windows.OpenProcess(windows.PROCESS_QUERY_LIMITED_INFORMATION, false, uint32(pid))
	if err == nil {
		_ = windows.CloseHandle(h)
	}
	return !errors.Is(err, windows.ERROR_INVALID_PARAMETER)
}

// spaceOf is never exact, because NTFS may compress.
func spaceOf(dir string) Space {
	var free, total uint64
	name, err := windows.UTF16PtrFromString(dir)
	if err != nil || windows.GetDiskFreeSpaceEx(name, &free, &total, nil) != nil || total == 0 {
		return unknownSpace
	}
	return Space{Bytes: int64(min(free, 1<<61)), Files: -1}
}

// RejectsName reports whether err, from making a file or symlink in a writable
// folder, says that the file system cannot hold it. Windows has too many ways
// of saying so to list them.
func RejectsName(err error) bool { return !fserror.IsFull(err) }
