package quota

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/link"
)

// A lease runs ahead of its link's need by a step, which is sized to last between minStepTime
// and maxStepTime. A step is also about what a killed process has paid for in vain.
const (
	minStepTime = 250 * time.Millisecond
	maxStepTime = 2 * time.Second

	firstStep = 128 << 10
	minStep   = 16 << 10

	// refreshInterval is how often a link that needs nothing looks at its account, whose
	// period may end at another time than midnight after the clock was wrong.
	refreshInterval = time.Minute
)

// A Lease is the share of an account that one link has in one session. It belongs to one goroutine.
type Lease struct {
	caps  *Caps
	limit Cap
	step  int64

	// These are as of the last renewal.
	allowance link.Allowance
	usage     usage
	renewedAt time.Time
}

// Lease returns an empty lease on the account of a cap. It must be closed.
func (c *Caps) Lease(limit Cap) *Lease {
	if c.meter != nil {
		c.meter.Add(c, limit)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if limit.Period != Run && !slices.Contains(c.periodic, limit) {
		c.periodic = append(c.periodic, limit)
	}
	return &Lease{caps: c, limit: limit, step: firstStep}
}

// Renew takes the link's bytes so far and those that it may yet be bound to send, and
// returns what the link may use. It should be called every second.
func (l *Lease) Renew(now time.Time, used, reserve int64) link.Allowance {
	low, since := used+reserve >= l.allowance.RenewAt, now.Sub(l.renewedAt)
	switch zone := l.caps.zone; {
	case low && since < minStepTime:
		l.step *= 2
	case l.renewedAt.IsZero(), Day.number(now.In(zone)) != Day.number(l.renewedAt.In(zone)):
	case since > maxStepTime && l.step > minStep:
		l.step /= 2
	case !low && since < refreshInterval:
		return l.allowance
	}
	l.renewedAt = now
	l.caps.update(now, l.limit, false, func(u *usage, now time.Time) {
		u.settle(now, l.usage, l.allowance.Granted-used)
		spent := u.count(l.limit.Period, now)
		left := max(0, l.limit.Bytes-spent.bytes)
		l.step = max(minStep, min(l.step, left/4))
		taken := min(left, reserve+l.step)
		u.add(now, taken)
		l.usage = *u
		l.allowance = link.Allowance{Granted: used + taken, Left: left - taken, RenewAt: used + reserve + l.step/2, Period: spent.number}
	})
	return l.allowance
}

// Close takes the link's final bytes, and gives back the rest.
func (l *Lease) Close(now time.Time, used int64) {
	l.caps.update(now, l.limit, true, func(u *usage, now time.Time) { u.settle(now, l.usage, l.allowance.Granted-used) })
}
