package quota

import (
	"slices"
	"time"
)

// A usage is what an account has used and leased. It has a counter for every kind of period,
// so that a link may change from a daily cap to a monthly one, or back.
type usage [len(periods)]counter

func (u *usage) count(p Period, now time.Time) count { return u[p.index()].at(p.number(now)) }

func (u *usage) observe(now time.Time) {
	for i, p := range periods {
		u[i].observe(p, now)
	}
}

// add counts bytes that are used or leased now.
func (u *usage) add(now time.Time, bytes int64) {
	for i, p := range periods {
		c := &u[i]
		c.current.bytes += bytes
		c.previous.bytes += bytes
		if number := p.number(now); c.at(number).number != number {
			c.undated += bytes
		}
	}
}

// settle takes back the unused part of a lease from the periods that it was counted in.
// leased is the usage just after the lease was made. A negative part is a debt, which
// counts in the present period.
func (u *usage) settle(now time.Time, leased usage, unused int64) {
	if unused < 0 {
		u.add(now, -unused)
		return
	}
	for i := range u {
		c, charged := &u[i], []int64{leased[i].current.number, leased[i].previous.number}
		c.undated = max(0, c.undated-unused)
		for _, n := range []*count{&c.current, &c.previous} {
			if slices.Contains(charged, n.number) {
				n.bytes = max(0, n.bytes-unused)
			}
		}
	}
}

// merge keeps, of each pair of counters, the one that has more bytes in the present period.
func (u *usage) merge(other usage, now time.Time) {
	for i, p := range periods {
		if other.count(p, now).bytes > u.count(p, now).bytes {
			u[i] = other[i]
		}
	}
}
