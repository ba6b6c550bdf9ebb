package cli

import (
	"os"
	"runtime"
	"time"
)

const (
	// These loads are in processors. The gap between them keeps a steady load from switching
	// back and forth, and the upper one leaves room for bursts.
	limitBelow, unlimitAbove = 0.4, 0.6
	// loadInterval is the least time over which the load is measured.
	loadInterval = 80 * time.Millisecond
	// lightLoadsToLimit is how many light loads in a row it takes to switch to one processor.
	lightLoadsToLimit = 3
	// crowd is how often in a loadInterval the events of a server with many transfers change from one to another.
	crowd = 4
)

// A processorLimiter runs the process on one processor while that is plenty. With more, Go wakes
// a second thread whenever one goroutine hands work to another, which on a link of tens
// of Mbit/s is a quarter of all the work. It is not safe for concurrent use.
type processorLimiter struct {
	// off is set if the process reads a file that pipe.Polled cannot help. Each such read would stop
	// all other work, so that packets pile up unread.
	off bool

	at         time.Time
	used       time.Duration
	lightLoads int
	limited    bool

	transfer, changes int // of the last event, and how often that has changed since at
}

// observe notes the transfer of an event. A server with many transfers keeps all its processors,
// since its load may be light only because other programs leave it no more.
func (n *processorLimiter) observe(transfer int) {
	if transfer != n.transfer {
		n.transfer, n.changes = transfer, n.changes+1
	}
}

// update measures the load and acts on it, unless the user has set GOMAXPROCS.
func (n *processorLimiter) update(now time.Time) {
	if n.off || !n.due(now) || os.Getenv("GOMAXPROCS") != "" {
		return
	}
	used, ok := processorTime()
	if !ok || !n.decide(now, used) {
		return
	}
	if n.limited {
		runtime.GOMAXPROCS(1)
	} else {
		runtime.SetDefaultGOMAXPROCS()
	}
}

func (n *processorLimiter) due(now time.Time) bool { return now.Sub(n.at) >= loadInterval }

// decide takes the processor time used so far, and reports whether limited has changed.
func (n *processorLimiter) decide(now time.Time, used time.Duration) (changed bool) {
	if !n.due(now) {
		return false
	}
	elapsed := now.Sub(n.at)
	load, was := (used-n.used).Seconds()/elapsed.Seconds(), n.limited
	crowded := n.changes > crowd
	n.at, n.used, n.changes = now, used, 0
	switch {
	case crowded, load > unlimitAbove, elapsed > 10*loadInterval: // After a pause, the coming load is unknown.
		n.lightLoads, n.limited = 0, false
	case load < limitBelow:
		n.lightLoads++
		n.limited = n.limited || n.lightLoads >= lightLoadsToLimit
	default:
		n.lightLoads = 0
	}
	return n.limited != was
}
