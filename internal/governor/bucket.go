package governor

import "time"

// burst is how much unused time a Bucket makes up for.
const burst = 8 * time.Millisecond

// A Bucket spaces out sending to a rate. Spending may put it in debt.
type Bucket struct {
	rate   float64
	credit float64
	at     time.Time
}

// SetRate changes the bytes a second from now on.
func (b *Bucket) SetRate(now time.Time, rate float64) {
	b.fill(now)
	b.rate = max(rate, 1)
}

// Spend takes bytes from the credit. Debt beyond limit's worth of time is
// forgiven; a limit of zero forgives nothing.
func (b *Bucket) Spend(now time.Time, bytes int64, limit time.Duration) {
	b.fill(now)
	b.credit -= float64(bytes)
	if limit > 0 {
		b.credit = max(b.credit, -b.rate*limit.Seconds())
	}
}

// Wait is how long until the Bucket is out of debt.
func (b *Bucket) Wait(now time.Time) time.Duration {
	b.fill(now)
	return time.Duration(min(max(0, -b.credit/b.rate), time.Hour.Seconds()) * float64(time.Second))
}

func (b *Bucket) fill(now time.Time) {
	if now.After(b.at) {
		b.credit = min(b.credit+b.rate*now.Sub(b.at).Seconds(), b.rate*burst.Seconds())
		b.at = now
	}
}
