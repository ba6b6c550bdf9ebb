//go:build !linux && !darwin && !windows

package osfile

import (
	"errors"
	"os"
)

func renameNoReplace(*os.File, string, *os.File, string) error { return errors.ErrUnsupported }
