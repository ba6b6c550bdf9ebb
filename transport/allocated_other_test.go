//go:build !unix

package transport_test

import (
	"os"
	"testing"
)

// allocated is an upper bound on how many bytes of the disk a file takes.
func allocated(t *testing.T, path string) int64 {
	info, err := os.Stat(path)
	noError(t, err)
	return info.Size()
}
