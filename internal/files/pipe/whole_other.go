//go:build !linux

package pipe

import "os"

// makeRoom would make room in a pipe, but this system does not tell how much there is.
func makeRoom(*os.File, int) bool { return true }
