//go:build !unix

package osfile

import (
	"errors"
	"os"
	"time"
)

// SetLinkTime fails, because package os cannot set the time of a symlink itself.
func SetLinkTime(*os.File, string, time.Time) error { return errors.ErrUnsupported }
