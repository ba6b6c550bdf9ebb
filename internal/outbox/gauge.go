package outbox

import (
	"math"
	"sync"
	"time"
)

// gaugeFactor keeps the updates of a Gauge, which look at every file, to 1% of an outbox's time.
const gaugeFactor = 100

// A Gauge adds up the files that wait in the outboxes which are given it. Any goroutine may read
// it, even while an outbox hangs. Its zero value is ready.
type Gauge struct {
	mu       sync.Mutex
	readings map[*outbox]reading
}

type reading struct {
	files  int
	oldest int64 // as from backlog.Backlog.Oldest
}

// Waiting returns how many files have not been delivered, including those that are settling or
// being sent, and the earliest modification time among them. That is zero if there are none.
func (g *Gauge) Waiting() (files int, oldest time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	earliest := int64(math.MaxInt64)
	for _, r := range g.readings {
		files, earliest = files+r.files, min(earliest, r.oldest)
	}
	if files > 0 {
		oldest = time.Unix(0, earliest)
	}
	return files, oldest
}

// set does nothing for a nil Gauge.
func (g *Gauge) set(b *outbox, r reading) {
	if g == nil {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.readings == nil {
		g.readings = make(map[*outbox]reading)
	}
	if g.readings[b] = r; r.files == 0 {
		delete(g.readings, b)
	}
}

// updateGauge takes the time at which the outbox would next wake. If it is too soon for an update,
// it returns when to come back, unless that is later.
func (b *outbox) updateGauge(wake time.Time) time.Time {
	switch now := time.Now(); {
	case b.Gauge == nil:
	case !now.Before(b.gaugeDue):
		b.Gauge.set(b, reading{b.backlog.Unsent(), b.backlog.Oldest()})
		b.gaugeDue = now.Add(gaugeFactor * time.Since(now))
	case b.gaugeDue.Before(wake):
		return b.gaugeDue
	}
	return wake
}
