package relay

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

const (
	// activeTime is how lately a link must have been heard to count as using its leg.
	activeTime = 3 * time.Second
	// A link is moved to a leg that has worked for steadyTime. One dialler's moves are movePause apart.
	steadyTime, movePause = 2 * time.Second, 20 * time.Second
)

// An option is a leg that a call could be given.
type option struct {
	leg      *leg
	observed netip.Addr
	rtt      time.Duration
	since    time.Time
}

// optionsLocked lists the legs that work.
func (l *Listener) optionsLocked(now time.Time) (options []option) {
	for _, g := range l.legs {
		if c := g.carrierLocked(now); c != nil {
			options = append(options, option{g, c.observed.Addr(), c.rtt, c.since})
		}
	}
	return options
}

// isNear reports whether a call comes from the leg's own network, where the direct path is surest and fastest.
func (o option) isNear(c *incoming) bool {
	network, err := o.observed.Prefix(min(64, o.observed.BitLen()))
	return err == nil && network.Contains(c.peer.Addr())
}

// rivals counts the other links of c's transfer that use a leg. One from another network would have
// to make room for c, if c is near.
func (o option) rivals(c *incoming, inUse []*incoming) (rivals int) {
	for _, other := range inUse {
		if other.slot != c.slot && other.leg == o.leg && !other.backup && (!o.isNear(c) || o.isNear(other)) {
			rivals++
		}
	}
	return rivals
}

// pair chooses the leg for a call: one that its transfer uses least, then a near one, and then the one
// whose place in the list is that of the link. There must be at least one option.
func pair(c *incoming, inUse []*incoming, options []option) option {
	home := options[int(c.slot)%len(options)]
	cost := func(o option) int {
		cost := 4 * o.rivals(c, inUse)
		if !o.isNear(c) {
			cost += 2
		}
		if o.leg != home.leg {
			cost++
		}
		return cost
	}
	return slices.MinFunc(options, func(a, b option) int { return cmp.Compare(cost(a), cost(b)) })
}

// misplaced returns a link that shares its leg while a better one is free, as after an outage of that
// one. It returns nil if there is none.
func (d *dialler) misplaced(now time.Time, options []option) *incoming {
	if len(d.calls) < 2 || now.Sub(d.movedAt) < movePause {
		return nil
	}
	var found *incoming
	inUse := d.inUse(now)
	for _, c := range inUse {
		at := slices.IndexFunc(options, func(o option) bool { return o.leg == c.leg })
		if at < 0 || c.flow == nil || c.backup {
			continue
		}
		best := pair(c, inUse, options)
		// Of several, the one that came last is most likely the one that was displaced.
		if now.Sub(best.since) >= steadyTime && best.rivals(c, inUse) < options[at].rivals(c, inUse) && (found == nil || c.firstAt.After(found.firstAt)) {
			found = c
		}
	}
	return found
}
