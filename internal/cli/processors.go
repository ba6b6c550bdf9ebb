package cli

import (
	"os"
	"runtime"
	"time"
)

// Loads are in processors. The gap between the two keeps a steady load from switching
// back and forth, and the upper one leaves room for bursts.
const (
	narrowBelow, widenAbove = 0.4, 0.6
	// loadTime is the least time over which the load is measured.
	loadTime = 80 * time.Millisecond
	// calmLooks is how many light loads in a row it takes to narrow.
	calmLooks = 3
)

// A narrower runs the process on one processor while that is plenty. With more, Go wakes
// a second thread whenever one goroutine hands work to another, which on a link of tens
// of Mbit/s is a quarter of all the work. It is told the time by one goroutine at a time.
type narrower struct {
	at     time.Time
	used   time.Duration
	calm   int
	narrow bool
}

// look measures the load and acts on it, unless the user has chosen the processors.
func (n *narrower) look(now time.Time) {
	if !n.due(now) || os.Getenv("GOMAXPROCS") != "" {
		return
	}
	used, ok := processorTime()
	if !ok || !n.decide(now, used) {
		return
	}
	if n.narrow {
		runtime.GOMAXPROCS(1)
	} else {
		runtime.SetDefaultGOMAXPROCS()
	}
}

func (n *narrower) due(now time.Time) bool { return now.Sub(n.at) >= loadTime }

// decide takes the processor time used so far, and reports whether narrow has changed.
func (n *narrower) decide(now time.Time, used time.Duration) (changed bool) {
	if !n.due(now) {
		return false
	}
	elapsed := now.Sub(n.at)
	load, was := (used-n.used).Seconds()/elapsed.Seconds(), n.narrow
	n.at, n.used = now, used
	switch {
	case load > widenAbove, elapsed > 10*loadTime: // after a pause, nothing is known of what comes
		n.calm, n.narrow = 0, false
	case load < narrowBelow:
		n.calm++
		n.narrow = n.narrow || n.calm >= calmLooks
	default:
		n.calm = 0
	}
	return n.narrow != was
}
