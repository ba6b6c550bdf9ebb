package governor

import "time"

// Whether a link is clean, which means free of random loss.
const (
	// Loss is random if it strikes more than one round in every rareLossPackets. Overflows
	// come at longer intervals, and take their packets all at once.
	rareLossPackets = 500
	// It also takes more than minLossRounds such rounds, since one or two may be overflows.
	minLossRounds = 2.5
	// The count remembers lossMemoryPackets, to which a round adds at most maxRoundPackets.
	// So it covers at least a dozen rounds even on a fast link.
	lossMemoryPackets, maxRoundPackets = 2400, 200
	// A round that loses more than strayLosses, and more than one packet in strayLossDivisor,
	// overflowed and is not counted. Otherwise a full queue would pass for a radio.
	strayLosses, strayLossDivisor = 2, 50
	// maxCleanLoss is the most random loss on a clean link. At 2%, NewReno's window is only
	// 12 packets, so loss-based TCP has little to gain from the room that udm would leave.
	maxCleanLoss = 0.02
)

// Whether there is another flow, and how to yield to it. Yielding too readily wastes an
// empty link, and yielding too little starves TCP.
const (
	// crossTrafficMemory is how long a sign of another flow is believed. It has to bridge
	// the time between that flow's backoffs.
	crossTrafficMemory = 15 * time.Second
	// A queue counts here only beyond queueMargin, which is one tick's worth of error.
	queueMargin = 5 * time.Millisecond
	// The minimum RTT has moved if it changed by one part in rttShiftDivisor, beyond the ACK spread.
	rttShiftDivisor = 25
	// The link has gained room if it delivers gainRatio times the rate at which it overflowed.
	gainRatio = 1.1
	// yieldShare of the lanes stay at an overflow. That is below NewReno's 0.7 because the
	// remaining lanes' windows grow back together, much faster than one flow's.
	yieldShare = 0.4
	// yieldPauseRounds pass before the next cut, so that the last one can take effect.
	yieldPauseRounds = 3
	// Closed lanes come back after emptyRoundsToReopen with no queue. If a packet is lost with
	// no queue, which is no overflow, emptyRoundsAfterLoss are enough.
	emptyRoundsToReopen  = 16
	emptyRoundsAfterLoss = 3
)

// crossTraffic decides when lanes yield to other flows. Loss-based TCP cannot use a lossy
// link anyway, but on a clean link many lanes would push it out.
type crossTraffic struct {
	minRTT    time.Duration // the minimum RTT when it last moved
	seenUntil time.Time     // another flow is assumed to be there until then
	mustYield bool          // another flow has backed off, and the lanes have not yet done so

	lossRounds, packets float64       // moving counts of rounds with a loss, and of packets
	lastMaxRTT          time.Duration // the longest RTT of the previous round

	peak        float64 // the highest recent bandwidth
	yielding    bool
	emptyRounds int // in a row, with no queue
	pause       int // rounds until lanes may be cut again
}

// count takes a round that lost too little for an overflow.
func (c *crossTraffic) count(r round) {
	packets := min(r.packets(), maxRoundPackets)
	kept := lossMemoryPackets / (lossMemoryPackets + packets)
	c.lossRounds, c.packets = c.lossRounds*kept, c.packets*kept+packets
	if r.lostAny() {
		c.lossRounds++
	}
}

// frequentLoss reports whether losses come too often to be overflows.
func (c *crossTraffic) frequentLoss() bool {
	return c.lossRounds > minLossRounds && c.lossRounds*rareLossPackets > c.packets
}

// cleanLink reports whether there is evidence that the link has no random loss: either many
// packets with few losses, or a backoff that made the loss vanish.
func (g *Governor) cleanLink() bool {
	c := &g.cross
	return (c.packets >= 2*rareLossPackets || g.probeLoss.resting) && (c.lossRounds-1)*rareLossPackets < c.packets && g.loss.random < maxCleanLoss
}

// yieldToCrossTraffic closes lanes when a clean link with other traffic overflows, as a TCP
// flow would shrink its window.
func (g *Governor) yieldToCrossTraffic(now time.Time, r round) {
	c, margin := &g.cross, queueMargin+g.rtt.noise()
	queued := g.rtt.showsQueue(max(r.maxRTT, c.lastMaxRTT), margin)
	c.lastMaxRTT, c.pause = r.maxRTT, c.pause-1
	streak(&c.emptyRounds, !g.rtt.showsQueue(r.minRTT, margin))
	if g.phase == startup {
		// Under jitter the minimum RTT falls at first, with each luckier sample. That is no sign of a flow.
		c.minRTT = g.rtt.min
		return
	}
	if r.losses().lost <= max(strayLosses, r.packets()/strayLossDivisor) || g.loss.random > maxCleanLoss {
		c.count(r)
	}
	g.detectCrossTraffic(now, queued)
	// Whatever the signs, a link that has given up half of its peak rate has yielded enough.
	c.peak = max(g.Bandwidth(), c.peak*(1-r.length.Seconds()/(2*crossTrafficMemory.Seconds())))
	switch {
	case g.Bandwidth() < c.peak/2 || c.frequentLoss() || now.After(c.seenUntil):
		c.yielding, c.mustYield = false, false
	case g.cleanLink() && (c.mustYield || r.lostAny() && queued && c.pause <= 0):
		g.lanes.shrink(min(yieldShare, g.neededWindow()/float64(r.last.Window)))
		c.yielding, c.mustYield, c.emptyRounds, c.pause = true, false, 0, yieldPauseRounds
	case r.lostAny() && !queued && c.emptyRounds >= emptyRoundsAfterLoss:
		c.yielding = false
	}
}

// detectCrossTraffic looks for two signs of another flow. The first is a minimum RTT that
// moves, because it includes that flow's queue. The second is a steady link that delivers
// more than the rate at which it overflowed, because that flow has backed off.
func (g *Governor) detectCrossTraffic(now time.Time, queued bool) {
	c, minRTT := &g.cross, g.rtt.min
	if (minRTT - c.minRTT).Abs() > c.minRTT/rttShiftDivisor+g.ackSpread() {
		c.mustYield = c.mustYield || minRTT < c.minRTT
		c.minRTT, c.seenUntil = minRTT, now.Add(crossTrafficMemory)
	}
	gained := g.Bandwidth() > (gainRatio+g.rtt.noise().Seconds()/minRTT.Seconds())*g.probeLoss.rate
	if queued && g.probeLoss.resting && gained && g.bandwidth.steady() && now.After(c.seenUntil) {
		c.mustYield, c.seenUntil = true, now.Add(crossTrafficMemory)
	}
}

// keepsLanesClosed reports whether the lanes that yielded must stay closed.
func (c *crossTraffic) keepsLanesClosed() bool {
	return c.yielding && c.emptyRounds < emptyRoundsToReopen
}

// window is the limit on the bytes in flight.
func (g *Governor) window() float64 { return g.ownWindow() }

func (g *Governor) pacingRate() float64 { return g.ownPacingRate() }
