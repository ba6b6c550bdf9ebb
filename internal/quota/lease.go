package quota

import (
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
)

// A lease runs ahead of its link's need by a step, which is sized to last between these
// two times. That is also about what a killed process has paid for in vain.
const (
	tooQuick = 250 * time.Millisecond
	tooSlow  = 2 * time.Second

	firstStep = 128 << 10
	leastStep = 16 << 10
)

// A Lease is one session's share of an account. It belongs to one goroutine.
type Lease struct {
	caps    *Caps
	account *account
	cap     int64
	period  Period

	last      link.Allowance
	then      tally // at the last renewal
	renewedAt time.Time
	step      int64
}

// Keeps reports whether a cap outlives the transfer.
func (d *Caps) Keeps(period Period) bool { return period != Run || d.shared }

// Lease returns an empty lease on the account of a link's name. It must be closed.
func (d *Caps) Lease(name string, limit int64, period Period) *Lease {
	return &Lease{caps: d, account: d.accounts.account(name), cap: limit, period: period, step: firstStep}
}

// Spent reports whether a link's cap leaves it too little to dial.
func (d *Caps) Spent(now time.Time, name string, limit int64, period Period) (spent bool) {
	d.update(d.accounts.account(name), period, false, func(t *tally) {
		t.advance(now)
		spent = t.of(period).bytes+lane.DialBytes > limit
	})
	return spent
}

// Renew takes the link's bytes so far and those that it may yet be bound to send, and
// returns what it may use. It should be called every second.
func (l *Lease) Renew(now time.Time, used, reserve int64) link.Allowance {
	low, since := used+reserve >= l.last.RenewAt, now.Sub(l.renewedAt)
	switch {
	case low && since < tooQuick:
		l.step *= 2
	case l.renewedAt.IsZero(), Day.number(now) != Day.number(l.renewedAt):
	case since > tooSlow && l.step > leastStep:
		l.step /= 2
	case !low:
		return l.last
	}
	l.renewedAt = now
	l.caps.update(l.account, l.period, false, func(t *tally) {
		t.advance(now)
		t.settle(l.then, l.last.Granted-used)
		spent := t.of(l.period)
		left := max(0, l.cap-spent.bytes)
		l.step = max(leastStep, min(l.step, left/4))
		taken := min(left, reserve+l.step)
		t.add(taken)
		l.then = *t
		l.last = link.Allowance{Granted: used + taken, Left: left - taken, RenewAt: used + reserve + l.step/2, Period: spent.number}
	})
	return l.last
}

// Close takes the link's final bytes, and gives back the rest.
func (l *Lease) Close(now time.Time, used int64) {
	l.caps.update(l.account, l.period, true, func(t *tally) {
		t.advance(now)
		t.settle(l.then, l.last.Granted-used)
	})
}
