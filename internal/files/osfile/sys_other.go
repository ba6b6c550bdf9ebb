//go:build !linux && !darwin && !windows

package osfile

import (
	"errors"
	"io/fs"
	"os"
)

func renameNoReplace(*os.File, string, *os.File, string) error { return errors.ErrUnsupported }

// ChangeTime is unknown here, because a FileInfo has no portable change time.
func ChangeTime(fs.FileInfo) (nanos int64, known bool) { return 0, false }
