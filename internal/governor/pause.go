package governor

import "time"

// firstPause spares short transfers, which can do little harm.
const firstPause = 2 * time.Second

// A pause holds the extra lanes back for a moment, to see the round trip without
// their share of the queue. A base that was measured behind another flow's queue
// is too long, and with it the lanes would push that flow out.
type pause struct {
	active  bool
	echoing bool // the delivery rate still shows the last pause

	start, next time.Time
	// The link as it was at start.
	base      time.Duration
	bandwidth float64
}

// update starts a pause when the base is in doubt: it has fallen, the link gives
// more than before, which may be another flow's share, or it is being renewed.
func (p *pause) update(now time.Time, d *delay, bandwidth float64, steady bool) {
	span := max(d.base, minRound)
	doubt := d.base < p.base-span/16 || bandwidth > 1.2*p.bandwidth || d.eraStart.After(p.start)
	if doubt && steady && now.After(p.next) {
		*p = pause{start: now, next: now.Add(6 * span), base: d.base, bandwidth: bandwidth}
	}
	p.active = p.base > 0 && now.Sub(p.start) < span/2
	p.echoing = p.base > 0 && now.Sub(p.start) < 3*span
}
