package planner

import "time"

const (
	// A round that loses excessLoss more than chance would explain may have overflowed something.
	excessLoss = 0.08
	// A link that can queue more than longQueue needs no ceiling.
	longQueue = 150 * time.Millisecond
	// A ceiling is set at this share of the rate that got through, and allows bursts of ceilingBurst.
	ceilingShare = 0.95
	ceilingBurst = 25 * time.Millisecond
	// It rises by ceilingStep for each round without an overflow. The step doubles after every
	// cautiousRounds of those, so that a ceiling which was a mistake does not last.
	ceilingStep, cautiousRounds = 0.01, 4
)

// A ceiling limits the rate on a link that drops what it cannot carry, instead of queueing it.
// The zero value is no limit.
type ceiling struct {
	rate      float64       // bytes a second
	paidUntil time.Duration // when it will have let all that was sent pass
	rounds    int           // without an overflow
	// firm says that an overflow has come back, and so that even source symbols must wait. Until
	// then it only holds back redundancy, since a firm ceiling that is a mistake would stop the feed.
	firm bool

	// suspected is the loss that has just lowered it, or 0, and delivered is the rate that got
	// through then. Only frames sent after loweredAt show the effect.
	suspected, delivered float64
	loweredAt            time.Duration
}

// lower takes the rate that got through an overflow, the share that was lost, and the share that
// would have been lost anyway.
func (c *ceiling) lower(now time.Duration, delivered, loss, random float64) {
	c.firm, c.rate, c.rounds = c.rate > 0, max(ceilingShare*delivered/(1-random), minRate), 0
	c.suspected, c.delivered, c.loweredAt = loss, delivered, now
}

// raise takes the rate of a round without an overflow.
func (c *ceiling) raise(delivered float64) {
	if c.rate *= 1 + ceilingStep*float64(int(1)<<(c.rounds/cautiousRounds)); c.rate == 0 || c.rate > 4*delivered {
		*c = ceiling{}
		return
	}
	c.rounds, c.suspected = min(c.rounds+1, 6*cautiousRounds), 0
}

// didNotHelp reports whether a round shows the last lowering to be useless: the link loses as large
// a share as before, even of less than it was able to deliver.
func (c *ceiling) didNotHelp(delivered, loss float64) bool {
	return c.firm && c.suspected > 0 && loss > 0.6*c.suspected && delivered < 0.9*c.delivered
}

// tolerance is the excess of loss that is not taken for an overflow. It is less where there was one.
func (c *ceiling) tolerance() float64 {
	if c.firm {
		return excessLoss / 4
	}
	return excessLoss
}

// spend counts a frame against the ceiling.
func (c *ceiling) spend(now time.Duration, size int) {
	if c.rate > 0 {
		c.paidUntil = min(max(c.paidUntil, now-ceilingBurst), now+ceilingBurst) + time.Duration(float64(size)/c.rate*float64(time.Second))
	}
}

// allows reports whether the ceiling lets a frame pass now.
func (c *ceiling) allows(now time.Duration) bool { return c.paidUntil <= now }
