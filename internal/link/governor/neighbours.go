package governor

import "time"

const (
	// neighbourLife is how long a sign of other traffic is believed.
	neighbourLife = 15 * time.Second
	// yieldRounds must pass with no queue before lanes that gave way come back.
	yieldRounds = 16
	// Loss in more than one round for so many packets is the radio's. An overflow
	// comes at longer intervals, and takes its packets all at once.
	rarePackets = 500
)

// neighbours decides when lanes give way to other traffic. Loss-based TCP cannot
// use a lossy link anyway, but on a clean one many lanes would push it out.
type neighbours struct {
	base      time.Duration // when it last moved
	seenUntil time.Time
	owed      bool // another flow has backed off, and lanes have yet to give way

	lossRounds, packets float64 // of late
	lastMostRTT         time.Duration

	peak        float64 // the most bandwidth of late
	yielding    bool
	emptyRounds int // in a row with no queue
	pause       int // rounds until the last closing of lanes can have shown
}

// count takes a round that lost too little for an overflow.
func (n *neighbours) count(r round) {
	const mostCounted, memory = 200, 2400
	packets := min(r.packets(), mostCounted)
	kept := memory / (memory + packets)
	n.lossRounds, n.packets = n.lossRounds*kept, n.packets*kept+packets
	if r.lostAny() {
		n.lossRounds++
	}
}

func (n *neighbours) frequentLoss() bool {
	return n.lossRounds > 2.5 && n.lossRounds*rarePackets > n.packets
}

// cleanLink needs evidence: many packets, or a hold that made all loss vanish.
func (g *Governor) cleanLink() bool {
	n := &g.neighbours
	return (n.packets >= 2*rarePackets || g.hold.resting) && (n.lossRounds-1)*rarePackets < n.packets && g.loss.random < 0.02
}

// watchNeighbours closes lanes as a TCP flow would shrink its window, if a clean
// link has other traffic and overflows.
func (g *Governor) watchNeighbours(now time.Time, r round) {
	n, margin := &g.neighbours, 5*time.Millisecond+2*g.delay.jitter
	queued := g.delay.exceeds(max(r.mostRTT, n.lastMostRTT), margin)
	n.lastMostRTT, n.pause = r.mostRTT, n.pause-1
	streak(&n.emptyRounds, !g.delay.exceeds(r.leastRTT, margin))
	if g.phase == climbing {
		// Under jitter the base falls at first, with each luckier round trip.
		n.base = g.delay.base
		return
	}
	if r.losses().lost <= max(2, r.packets()/50) || g.loss.random > 0.02 {
		n.count(r)
	}
	g.lookForNeighbours(now, queued)
	// Whatever the signs, a link that has lost most of its rate has given enough.
	n.peak = max(g.Bandwidth(), n.peak*(1-r.length.Seconds()/(2*neighbourLife.Seconds())))
	switch {
	case g.Bandwidth() < n.peak/2 || n.frequentLoss() || now.After(n.seenUntil):
		n.yielding, n.owed = false, false
	case g.cleanLink() && (n.owed || r.lostAny() && queued && n.pause <= 0):
		g.lanes.shrink(min(0.4, g.need()/float64(r.last.Window)))
		n.yielding, n.owed, n.emptyRounds, n.pause = true, false, 0, 3
	case r.lostAny() && !queued && n.emptyRounds >= 3:
		n.yielding = false
	}
}

// lookForNeighbours knows two signs of another flow. The base round trip moves
// with its queue. And when it backs off, a steady link gives more than the rate
// at which it overflowed.
func (g *Governor) lookForNeighbours(now time.Time, queued bool) {
	n, base := &g.neighbours, g.delay.base
	if (base - n.base).Abs() > n.base/25+g.spread() {
		n.owed = n.owed || base < n.base
		n.base, n.seenUntil = base, now.Add(neighbourLife)
	}
	gained := g.Bandwidth() > (1.1+2*g.delay.jitter.Seconds()/base.Seconds())*g.hold.level
	if queued && g.hold.resting && gained && g.bandwidth.steady() && now.After(n.seenUntil) {
		n.owed, n.seenUntil = true, now.Add(neighbourLife)
	}
}

// holdsBack reports whether the lanes that gave way must stay closed.
func (n *neighbours) holdsBack() bool { return n.yielding && n.emptyRounds < yieldRounds }
