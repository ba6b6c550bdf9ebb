package governor

import "time"

const (
	// keptShareOfLink is the share of the bottleneck that a link never yields. It is under a half
	// because a TCP flow takes time to grow, and leaves some of its part unused after a backoff.
	keptShareOfLink = 0.43
	// Half of each round's loss beyond crowdedPackets and crowdedLoss is taken off that share, and
	// returns over crowdedRounds. One TCP flow does not cause so much for long, but a crowd of them does.
	crowdedPackets, crowdedLoss, crowdedRounds = 3, 0.05, 10

	// The tolerated queue is at least minToleratedQueue, which is well under CoDel's target of 5 ms,
	// and a packet and a half, because data goes to the lanes a few packets at a time.
	// Under jitter it is jitterMultiple times the part that one packet more or less does not explain.
	minToleratedQueue = 2 * time.Millisecond
	// On a long path it is one part in toleratedDivisor of the RTT, which is about the error of the bandwidth.
	toleratedDivisor = 50
	// A queue stands if it exceeds the tolerated one by standingMargin for a whole round.
	standingMargin = 3 * time.Millisecond
	// A round of a few packets may seem to have a queue because all of them met jitter. So a short
	// queue causes a cut only once it has delayed standingPackets in a row.
	standingPackets = 40

	// codelQueue is about the most that CoDel leaves another flow. The base RTT may include that,
	// so the first dipRounds aim as much lower, which shows the true one.
	codelQueue = 10 * time.Millisecond
	dipRounds  = 4

	// Cuts err toward a full link until a probe finds another flow, the queue surges, or strictDrops
	// show that a queue is left.
	strictDrops = 2
	// From then on they empty the queue, but leave leastFill of what fills the link. The queue takes
	// more than a round to drain, and would otherwise be cut for twice.
	leastFill = 0.92
	// Growth speeds up with the square of the rounds without a queue, once that exceeds
	// patientRounds. It is at most maxYieldGrowth in a round.
	patientRounds  = 6
	maxYieldGrowth = 0.25

	// A yielding link is paced, because a full window sends in bursts that look like a queue. The
	// window only has to catch a sudden fall in the rate. It has this much slack, and two ticks' worth.
	yieldSlack, yieldSlackPackets = 1.05, 3
)

// yieldState limits the bytes in flight so that the link adds no queue. That costs next to nothing
// on a smooth link with no other traffic. Another flow, though, can then grow without a loss, and
// displaces this link until only keptShareOfLink is left.
type yieldState struct {
	forgone     float64 // the part of the kept share that heavy loss has taken off
	limit       float64
	drops       int     // rounds in which a queue dropped packets although yielding had settled
	rounds      int     // since yielding began
	emptyRounds int     // in a row, with no more than the tolerated queue
	delayed     float64 // packets since the last of those rounds
}

// packetTime is how long the bottleneck takes over one packet.
func (g *Governor) packetTime() time.Duration {
	return seconds(packetSize / max(g.cross.bottleneck, g.Bandwidth()))
}

func (g *Governor) leastToleratedQueue() time.Duration {
	return max(minToleratedQueue, g.packetTime()*3/2, g.cross.baseRTT/toleratedDivisor)
}

func (g *Governor) toleratedQueue() time.Duration {
	return max(g.leastToleratedQueue(), jitterMultiple*(g.rtt.jitter-g.packetTime()))
}

func (c *crossTraffic) keptRate() float64 {
	return keptShareOfLink * c.bottleneck * (1 - c.yield.forgone)
}

// keptBytes is the bytes in flight that give the link its share of the bottleneck. They cover a long
// queue only once a probe has found another flow, since until then the link may just have become slower.
func (g *Governor) keptBytes() float64 {
	c := &g.cross
	if c.belief == confirmed {
		return min(c.keptRate(), g.limit) * c.rtt
	}
	rtt := c.rtt
	if c.votes == 0 {
		rtt = min(rtt, (c.baseRTT + codelQueue).Seconds())
	}
	return min(c.keptRate()*rtt, g.ownWindow())
}

// yieldedBytes is the bytes that a yielding link aims to have in flight.
func (g *Governor) yieldedBytes() float64 {
	c, limit := &g.cross, g.cross.yield.limit
	if c.yield.rounds < dipRounds {
		limit *= float64(c.baseRTT) / float64(c.baseRTT+codelQueue)
	}
	return max(g.keptBytes(), min(limit, g.ownWindow()))
}

// adjustYield ends a round: it cuts the limit if there was a queue, and raises it if there was none.
func (g *Governor) adjustYield(r round) {
	c, y, tolerated := &g.cross, &g.cross.yield, g.toleratedQueue()
	y.rounds++
	g.lanes.surplus = 0 // the need is low only while the link yields, and a probe takes more
	crowded := max(0, lossCount{r.packets(), r.losses().lost - crowdedPackets}.share()-crowdedLoss)
	y.forgone += (1-y.forgone)*crowded/2 - y.forgone/crowdedRounds

	surge := y.rounds > settlingRounds && r.minRTT > c.baseRTT+tolerated+codelQueue
	strict := c.belief == confirmed || c.votes > 0 || y.drops >= strictDrops || surge
	if !strict {
		tolerated += g.packetTime() // the base RTT may be that of a small packet
	}
	room := float64(c.baseRTT+tolerated-r.minRTT) / float64(r.minRTT)
	if r.maxRTT <= c.baseRTT+g.toleratedQueue()+2*g.packetTime() {
		// The few packets that go to a lane together delay each other that much on an empty link.
		room = max(room, float64(minToleratedQueue/2)/float64(r.minRTT))
	}
	streak(&y.emptyRounds, room >= 0)
	if y.delayed += r.packets(); room >= 0 {
		y.delayed = 0
	}
	// The rate times fillTime is what fills the link, and leaves the tolerated queue.
	fillTime := min(c.rtt, (r.minRTT+tolerated).Seconds()) * (1 + room)
	switch {
	case room >= 0:
		haste := max(1, float64(y.emptyRounds)/patientRounds)
		y.limit = max(y.limit, min(y.limit*(1+min(haste*haste*room/2, maxYieldGrowth)), g.cruiseWindow()))
	case y.delayed < standingPackets && !surge:
	case strict:
		fill := max(g.bandwidth.peaks[0], g.bandwidth.latest) / (1 - g.loss.random) * fillTime
		y.limit = min(y.limit, fill, max(y.limit*float64(c.baseRTT)/float64(r.minRTT), leastFill*fill))
	default:
		y.limit = min(y.limit, max(g.capacity(), g.bandwidth.latest)*fillTime)
	}
	y.limit = max(y.limit, min(g.keptBytes(), g.cruiseWindow()))
}

// window is the limit on the bytes in flight.
func (g *Governor) window() float64 {
	switch c := &g.cross; {
	case c.probe.holdsWindow():
		return c.probe.window()
	case c.belief == alone:
		return g.ownWindow()
	default:
		return g.yieldedBytes()*(yieldSlack+2*g.inFlight.tick.Seconds()/c.rtt) + yieldSlackPackets*packetSize
	}
}

func (g *Governor) pacingRate() float64 {
	c, rate := &g.cross, g.ownPacingRate()
	if c.belief != alone {
		rate = min(rate, g.yieldedBytes()/c.rtt)
	}
	if c.belief == confirmed {
		rate = max(rate, min(c.keptRate(), g.limit))
	}
	if c.probe.holdsWindow() {
		rate = max(rate, c.probe.pacingRate(c.rtt))
	}
	return rate
}
