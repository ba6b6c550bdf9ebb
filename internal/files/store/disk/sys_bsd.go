//go:build unix && !linux && !darwin

package disk

import (
	"errors"
	"os"
)

func spaceOf(string) Space { return unknownSpace }

func renameExclusive(*os.File, string, *os.File, string) error { return errors.ErrUnsupported }
