//go:build !linux && !darwin

package disk

import (
	"errors"
	"os"
)

func canSyncAll(*os.File) bool { return false }

func pushToDrive(f *os.File) error { return f.Sync() }

func syncFile(f *os.File) error { return f.Sync() }

func isMountRoot(*os.File, string) bool { return false }

func syncAll(*os.File) error { return errors.ErrUnsupported }

func punchHole(*os.File, int64, int64) error { return errors.ErrUnsupported }
