//go:build unix

package transport_test

import (
	"syscall"
	"testing"
)

// allocated is how many bytes of the disk a file takes.
func allocated(t *testing.T, path string) int64 {
	var stat syscall.Stat_t
	noError(t, syscall.Stat(path, &stat))
	return stat.Blocks * 512
}
