package cli

import (
	"os"
	"runtime/debug"
	"time"
)

// collectSooner lowers the peak of memory. Most of the heap is the window, whose
// buffers are reused, and by default Go lets garbage grow as large again. The
// change waits, because on a small heap it would only slow the start.
func collectSooner() *time.Timer {
	return time.AfterFunc(100*time.Millisecond, func() {
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(35)
		}
	})
}
