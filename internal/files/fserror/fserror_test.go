package fserror

import (
	"io/fs"
	"os"
	"syscall"
	"testing"
)

func TestAFullDiskIsKnownOnEachSystem(t *testing.T) {
	for _, c := range []struct {
		cause          error
		linux, windows bool
	}{
		{syscall.ENOSPC, true, true},
		{syscall.EDQUOT, true, true},
		{syscall.Errno(112), false, true}, // ERROR_DISK_FULL, but EHOSTDOWN on Linux
		{syscall.Errno(39), false, true},  // ERROR_HANDLE_DISK_FULL, but ENOTEMPTY on Linux
		{syscall.EIO, false, false},
		{fs.ErrExist, false, false},
		{nil, false, false},
	} {
		for _, err := range []error{c.cause, &fs.PathError{Err: c.cause}, &os.LinkError{Err: c.cause}} {
			if isFullOn("linux", err) != c.linux || isFullOn("windows", err) != c.windows {
				t.Errorf("wrong about %#v", err)
			}
		}
	}
}
