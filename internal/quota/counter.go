package quota

import (
	"slices"
	"time"
)

// maxClockGap is the longest step forward, in seconds, that passes for time in which the machine
// was off or idle. Faulty clocks tend to be further out: a GPS rollover is 19 years.
const maxClockGap = 5 * 365 * secondsPerDay

// A count is the bytes that were used since the clock first showed a period.
type count struct{ number, bytes int64 }

// A counter counts the bytes of days, or of months, by a clock that may be wrong.
//
// A date is suspect if it is before the current period, or more than maxClockGap after it. Either
// the clock is wrong now, or it was wrong when that period began, and one reading cannot tell
// which. So a suspect date frees nothing: its bytes count in the current period. But once the
// suspect clock has run on for the length of a period, the real period must have changed too,
// and the counter follows that clock from then on.
type counter struct {
	current count
	// previous serves a clock that returns to the period from which it jumped.
	previous count
	// undated is the bytes of suspect dates since the clock last showed the current period. If
	// the clock shows a later period next, they may belong to that one, and count there too.
	undated int64
	// trustAt has the wallSeconds from which a suspect clock is followed, or zero. There are
	// two, because a machine may show one suspect date when it boots and another once it is set.
	trustAt [2]int64
}

// at returns the count that applies while the clock shows the period with this number.
func (c *counter) at(number int64) count {
	if number == c.previous.number && number != c.current.number {
		return c.previous
	}
	return c.current
}

// observe takes a reading of the clock, and begins a new period if one is due.
func (c *counter) observe(p Period, now time.Time) {
	number, clock, length := p.number(now), wallSeconds(now), p.longest()
	gap := clock - p.endSeconds(c.current.number)
	// A reading that is nearer to the current period than to the first suspect one is
	// more likely a clock that is being set, in steps, than one that has run on.
	hasRunOn := func(trustAt int64) bool {
		return trustAt != 0 && clock >= trustAt && clock-(trustAt-length) < min(max(gap, -gap), maxClockGap)
	}
	switch {
	case number == c.current.number:
		c.undated = 0
	case c.current.number == 0, gap >= 0 && gap <= maxClockGap && number != c.previous.number:
		*c = counter{current: count{number, c.undated}, previous: c.current}
	case slices.ContainsFunc(c.trustAt[:], hasRunOn):
		*c = counter{current: count{number: number}, previous: c.current}
	case c.pendingTrust(p, clock) == 0:
		c.trustAt = [2]int64{clock + length, c.trustAt[0]}
	}
}

// pendingTrust returns the element of trustAt that this reading of the clock is coming up to, or zero.
func (c *counter) pendingTrust(p Period, clock int64) int64 {
	for _, trustAt := range c.trustAt {
		if clock < trustAt && trustAt-clock < 2*p.longest() {
			return trustAt
		}
	}
	return 0
}

// nextReset returns when a new period begins if the clock runs on. It must follow observe.
func (c *counter) nextReset(p Period, now time.Time) time.Time {
	if p.number(now) == c.current.number {
		return p.End(now)
	}
	clock := wallSeconds(now)
	reset := c.pendingTrust(p, clock)
	if end := p.endSeconds(c.current.number); end > clock {
		reset = min(reset, end)
	}
	return now.Add(time.Duration(reset-clock) * time.Second)
}
