//go:build !linux && !windows

package filechange

import "os"

// TellsOfWriters says that this system can answer WritersOf, at least for some files.
const TellsOfWriters = false

// WritersOf has no way to ask here.
func WritersOf(*os.File) Writers { return CannotTell }
