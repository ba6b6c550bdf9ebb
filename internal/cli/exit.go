package cli

import (
	"errors"

	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	exitOK          = 0
	exitFailure     = 1
	exitUsage       = 2
	exitKey         = 3
	exitTimeout     = 4
	exitStorage     = 5
	exitIntegrity   = 6
	exitInterrupted = 130
)

// errInterrupted stands for a signal to this process. If the other end is
// interrupted, this end exits with exitFailure.
var errInterrupted = errors.New("interrupted")

func exitCode(err error) int {
	switch kind := fault.KindOf(err); {
	case err == nil:
		return exitOK
	case errors.Is(err, errInterrupted):
		return exitInterrupted
	case kind == fault.Usage:
		return exitUsage
	case kind == fault.Key:
		return exitKey
	case kind == fault.Timeout:
		return exitTimeout
	case kind == fault.Storage:
		return exitStorage
	case kind == fault.Integrity:
		return exitIntegrity
	default:
		return exitFailure
	}
}
