//go:build !linux && !darwin && !windows

package rename

import (
	"errors"
	"os"
)

func exclusive(*os.File, string, *os.File, string) error { return errors.ErrUnsupported }
