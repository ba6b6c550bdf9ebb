package osfile

import (
	"errors"
	"io/fs"
	"os"
	"unsafe"

	"golang.org/x/sys/windows"
)

// renameInformation is FILE_RENAME_INFORMATION, with room for any one name.
type renameInformation struct {
	replace  uint32
	folder   windows.Handle
	nameSize uint32 // in bytes
	name     [windows.MAX_PATH]uint16
}

// renameNoReplace saves Windows from renameByLink, where removing the old name of a read-only
// file may take that attribute from the new name too. After any failure other than a name
// that is taken, renameByLink is still tried, and gives the error.
func renameNoReplace(fromDir *os.File, from string, toDir *os.File, to string) error {
	info := renameInformation{folder: windows.Handle(toDir.Fd())}
	name, err := windows.UTF16FromString(to)
	if err != nil || len(name) > len(info.name) {
		return errors.ErrUnsupported
	}
	info.nameSize = 2 * uint32(copy(info.name[:], name)-1)
	file, err := openToRename(fromDir, from)
	if err != nil {
		return errors.ErrUnsupported
	}
	defer func() { _ = windows.CloseHandle(file) }()
	switch windows.NtSetInformationFile(file, new(windows.IO_STATUS_BLOCK), (*byte)(unsafe.Pointer(&info)), uint32(unsafe.Sizeof(info)), windows.FileRenameInformation) {
	case nil:
		return nil
	case windows.STATUS_OBJECT_NAME_COLLISION:
		return fs.ErrExist
	}
	return errors.ErrUnsupported
}

// openToRename opens a name as os.Root.Rename does, without following a symlink.
func openToRename(dir *os.File, name string) (file windows.Handle, err error) {
	where := windows.OBJECT_ATTRIBUTES{RootDirectory: windows.Handle(dir.Fd())}
	where.Length = uint32(unsafe.Sizeof(where))
	if where.ObjectName, err = windows.NewNTUnicodeString(name); err != nil {
		return 0, err
	}
	const (
		share   = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
		options = windows.FILE_OPEN_REPARSE_POINT | windows.FILE_OPEN_FOR_BACKUP_INTENT | windows.FILE_SYNCHRONOUS_IO_NONALERT
	)
	err = windows.NtCreateFile(&file, windows.SYNCHRONIZE|windows.DELETE, &where, new(windows.IO_STATUS_BLOCK), nil, 0, share, windows.FILE_OPEN, options, 0, 0)
	return file, err
}

// ChangeTime is unknown here, because a FileInfo has no portable change time.
func ChangeTime(fs.FileInfo) (nanos int64, known bool) { return 0, false }
