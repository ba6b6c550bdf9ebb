package filechange

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

var reOpenFile = windows.NewLazySystemDLL("kernel32.dll").NewProc("ReOpenFile")

// WritersOf takes a file that is open for reading. It opens it once more without sharing it
// with writers, which Windows refuses if there are any.
func WritersOf(f *os.File) Writers {
	answer := CannotTell
	if raw, err := f.SyscallConn(); err == nil {
		_ = raw.Control(func(handle uintptr) { // if that fails, the answer stands
			again, _, err := reOpenFile.Call(handle, windows.GENERIC_READ, windows.FILE_SHARE_READ|windows.FILE_SHARE_DELETE, 0)
			if windows.Handle(again) != windows.InvalidHandle {
				answer, _ = NoWriters, windows.CloseHandle(windows.Handle(again))
			} else if errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
				answer = SomeWriters
			}
		})
	}
	return answer
}
