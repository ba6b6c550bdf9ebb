//go:build !linux && !windows

package filechange

import "os"

// WritersOf has no way to ask here.
func WritersOf(*os.File) Writers { return CannotTell }
