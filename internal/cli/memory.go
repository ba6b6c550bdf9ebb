package cli

import (
	"os"
	"runtime/debug"
	"time"

	"github.com/udmtransfer/udm/internal/session"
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

// limitServerMemory has garbage collected early enough to keep a server with the default number of
// places under 1 GiB. Further places get twice their memory, for their connections and their garbage.
func limitServerMemory(places int) {
	const limit = 880 << 20
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit + 2*(session.PlacesMemory(places)-session.PlacesMemory(session.DefaultMaxTransfers)))
	}
}
