package governor

import (
	"cmp"
	"time"
)

// quickestRadio is the round trip under which a path is taken to be local.
const quickestRadio = 3 * time.Millisecond

// delay knows a link's base round trip, which is the least of late.
type delay struct {
	base, latest time.Duration
	heardAt      time.Time
	// jitter is the mean change from one round trip to the next. A queue that stands,
	// or changes slowly, adds nothing to it.
	jitter time.Duration

	least time.Duration // since the base was last renewed, or 0
}

func newDelay(now time.Time, rtt time.Duration) delay {
	return delay{base: rtt, latest: rtt, heardAt: now}
}

func (d *delay) add(now time.Time, rtt time.Duration) {
	d.jitter += ((rtt - d.latest).Abs() - d.jitter) / 32
	d.latest, d.heardAt = rtt, now
	d.base, d.least = min(d.base, rtt), min(cmp.Or(d.least, rtt), rtt)
}

// renew lets the base rise to the least round trip since the last renewal.
func (d *delay) renew() { d.base, d.least = cmp.Or(d.least, d.base), 0 }

// exceeds reports a round trip that is longer than the base by more than an
// eighth and a margin.
func (d *delay) exceeds(rtt, margin time.Duration) bool { return rtt > d.base+d.base/8+margin }

// ofPath is how much of a delay to put down to the path. No radio is as quick as
// the shortest paths, whose delays come from the processors at their ends.
func (d *delay) ofPath(extra time.Duration) time.Duration {
	return seconds(extra.Seconds() * min(1, float64(d.base)/float64(quickestRadio)))
}
