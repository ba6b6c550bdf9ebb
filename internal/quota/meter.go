package quota

import (
	"maps"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
)

// maxMetered bounds the links of a Meter, whose names may follow interfaces that come and go.
const maxMetered = 256

// A Meter tells what is left of the caps of a process's links, during its transfers and between
// them. It changes no account. Goroutines may share it, and its zero value is ready.
type Meter struct {
	mu     sync.Mutex
	byName map[string]metered
}

type metered struct {
	caps  *Caps
	limit Cap
}

// Report makes the Caps tell a Meter, which may be nil, of each cap that it gives a Lease on. It must
// be called before any other method.
func (c *Caps) Report(m *Meter) { c.meter = m }

// Add makes the Meter read a link's cap through these Caps from now on.
func (m *Meter) Add(c *Caps, limit Cap) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.byName == nil {
		m.byName = make(map[string]metered)
	}
	if _, known := m.byName[limit.Name]; known || len(m.byName) < maxMetered {
		m.byName[limit.Name] = metered{c, limit}
	}
}

// Remaining returns, by link, the bytes that are neither used nor leased.
func (m *Meter) Remaining(now time.Time) map[string]int64 {
	m.mu.Lock()
	links := maps.Clone(m.byName)
	m.mu.Unlock()
	remaining := make(map[string]int64)
	for name, l := range links {
		remaining[name] = max(0, l.limit.Bytes-l.caps.peek(now, l.limit))
	}
	return remaining
}

// peek returns what has been used of a cap, by any process. It reads the account's file without
// the folder's lock, and so passes over a record that is just being written.
func (c *Caps) peek(now time.Time, limit Cap) int64 {
	a, local := c.account(limit), now.In(c.zone)
	a.mu.Lock()
	known, unsaved := a.usage, a.unsaved
	a.mu.Unlock()
	known.observe(local)
	if limit.Period != Run {
		record, err := os.ReadFile(filepath.Join(c.folder, naming.Hash(limit.Name)))
		if saved, valid := decode(record, limit.Name); valid && (err == nil || os.IsNotExist(err)) {
			if saved.observe(local); unsaved {
				saved.merge(known, local)
			}
			known = saved
		}
	}
	return known.count(limit.Period, local).bytes
}
