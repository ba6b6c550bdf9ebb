package cli

import (
	"os"
	"runtime/debug"
	"time"
)

// tuneGC lowers peak memory by collecting garbage more often. Most of the heap is the
// window, whose buffers are reused, and by default Go lets garbage grow to the same size.
// The change is delayed, because on a small heap it would only slow the start.
func tuneGC() *time.Timer {
	return time.AfterFunc(100*time.Millisecond, func() {
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(35)
		}
	})
}
