package summary

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/transport"
)

// IsFeed reports whether a status is that of a live feed which has begun. While the ends are
// connecting, as after a restart of either, a status has a latency but no name and no figures yet.
func IsFeed(s transport.Status) bool { return s.Feed.Latency > 0 && s.Name != "" }

// A feedCounter adds up a live feed over the restarts of the other end, at each of which
// the figures of a Status may begin again.
type feedCounter struct {
	// earlier has the counts up to the latest restart, and latest those since.
	earlier, latest transport.FeedStatus
	begun           bool
	bytes, elapsed  RunningTotal
	wire            map[int]RunningTotal // by LinkStatus.Index, which transport bounds
}

func (c *feedCounter) observe(kind transport.EventKind, s transport.Status) {
	if c.begun = c.begun || IsFeed(s); !c.begun {
		return
	}
	restart := kind == transport.EventStart
	if restart {
		c.earlier = c.total()
	}
	if restart || IsFeed(s) {
		c.latest = s.Feed
		c.bytes.Update(s.Bytes, restart)
	}
	c.elapsed.Update(int64(s.Elapsed), restart)
	if c.wire == nil {
		c.wire = make(map[int]RunningTotal)
	}
	for index, wire := range c.wire {
		if restart && !slices.ContainsFunc(s.Links, func(l transport.LinkStatus) bool { return l.Index == index }) {
			wire.Update(0, true) // If the link is heard again, it counts from zero.
			c.wire[index] = wire
		}
	}
	for _, link := range s.Links {
		wire := c.wire[link.Index]
		wire.Update(link.WireBytes, restart)
		c.wire[link.Index] = wire
	}
}

func (c *feedCounter) total() transport.FeedStatus {
	f := c.latest
	f.OnTime, f.Late, f.Lost = f.OnTime+c.earlier.OnTime, f.Late+c.earlier.Late, f.Lost+c.earlier.Lost
	return f
}

// fill replaces the figures of the latest status by those of the whole feed.
func (c *feedCounter) fill(t *Totals) {
	t.Feed, t.Elapsed = c.total(), time.Duration(c.elapsed.Total())
	t.New, t.Existing, t.Wire = c.bytes.Total(), 0, 0
	for _, wire := range c.wire {
		t.Wire += wire.Total()
	}
	t.Links = slices.Clone(t.Links)
	for i, link := range t.Links {
		t.Links[i].WireBytes = c.wire[link.Index].Total()
	}
}

// IsFeed reports whether these are the totals of a live feed.
func (t Totals) IsFeed() bool { return t.Feed.Latency > 0 }

// Stopped is the line in place of Outcome for a feed that a signal or an error has ended.
func (t Totals) Stopped(role Role) string {
	return fmt.Sprintf("stopped %s: %s %s live", t.Subject, units.Bytes(t.New), role.verb())
}

// Timeliness says how much of a feed was on time, late and lost. The share is rounded down,
// so 100% means all of it.
func (t Totals) Timeliness() string {
	f := t.Feed
	share := ""
	if all := float64(f.OnTime) + float64(f.Late) + float64(f.Lost); all > 0 {
		share = fmt.Sprintf(" (%g%%)", math.Floor(1e4*float64(f.OnTime)/all)/100)
	}
	return fmt.Sprintf("on time %d%s, late %d, lost %d", f.OnTime, share, f.Late, f.Lost)
}

// Margins compares a feed's delay with its latency, and gives its overhead and sustainable rate.
func (t Totals) Margins() string {
	f := t.Feed
	return fmt.Sprintf("delay %s of %s, overhead %.0f%%, sustainable %s",
		units.Duration(f.Delay), units.Duration(f.Latency), 100*f.Overhead, units.BitRate(f.Sustainable))
}
