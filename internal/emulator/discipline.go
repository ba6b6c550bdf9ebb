package emulator

import (
	"math"
	"time"
)

// A policer is a token bucket that starts full, and drops what it has no tokens for.
type policer struct {
	missing float64 // how many tokens the bucket is short of full
	at      time.Duration
}

func (p *policer) admit(spec *Spec, now time.Duration, size int) bool {
	p.missing, p.at = max(0, p.missing-spec.rateAt(now)*(now-p.at).Seconds()), now
	if p.missing+float64(size) > float64(spec.Police) {
		return false
	}
	p.missing += float64(size)
	return true
}

// The constants of RFC 8289.
const (
	codelTarget   = 5 * time.Millisecond
	codelInterval = 100 * time.Millisecond
)

// A codel is the CoDel queue discipline. It drops packets more and more often for as long as they
// wait too long.
type codel struct {
	above bool
	due   time.Duration
	count float64
}

// drops reports whether to drop a packet that leaves the queue. behind is how many packets remain.
func (c *codel) drops(now, waited time.Duration, behind int) bool {
	if waited < codelTarget || behind == 0 {
		*c = codel{}
		return false
	}
	if !c.above {
		c.above, c.due = true, now+codelInterval
	}
	if now < c.due {
		return false
	}
	c.count++
	c.due = now + time.Duration(float64(codelInterval)/math.Sqrt(c.count))
	return true
}
