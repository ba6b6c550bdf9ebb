package governor

import "time"

const (
	// A probe leaves a share of the BDP in flight. A shallow one only has to empty the link's own
	// queue. The periodic one is deep, so that it also sees past the queue of other traffic.
	shallowProbeShare = 0.8
	deepProbeShare    = 0.4
	// A probe ends after maxProbeRTTRounds even if the queue is not empty, because
	// retransmissions alone can keep more than its window in flight.
	maxProbeRTTRounds = 2
	// The minimum is renewed renewalRounds after a probe, when its last packets have been timed.
	renewalRounds = 2

	// Periodic probes are probeRTTInterval or probeRTTRounds apart, whichever is longer, so
	// that they cost under a hundredth of the time. BBR probes every 10 s.
	probeRTTInterval = 5 * time.Second
	probeRTTRounds   = 80
	// A transfer that has fewer than minProbedWindows left to send would gain nothing from one.
	minProbedWindows = 25
	// The first probe comes early, because the handshake may have met another flow's queue.
	firstProbeRTT = 2 * time.Second
	// The interval doubles, up to maxIntervalDoublings times, while probes find the same
	// minimum to within rttTolerance and sameRTTMargin. The margin is for local paths.
	maxIntervalDoublings = 2
	sameRTTMargin        = time.Millisecond
	// minProbeRTTGap limits the cost of probing an RTT that the model keeps failing to explain.
	minProbeRTTGap = time.Second
)

// probeRTTState is the state of the phase that empties the queue, and of its schedule.
type probeRTTState struct {
	window   float64 // the limit on bytes in flight during the probe
	rounds   int     // since the probe began
	endedAt  time.Time
	renewIn  int  // rounds until the minimum RTT is renewed
	count    int  // of probes so far
	sawQueue bool // there has been a queue since the last probe

	found     time.Duration // the minimum RTT that the last probe found
	confirmed int           // probes in a row that found the same
}

// probeRTTDue reports whether it is time for a periodic probe.
func (g *Governor) probeRTTDue(now time.Time) bool {
	least := probeRTTInterval
	if g.probeRTT.count == 0 {
		least = firstProbeRTT
	}
	interval := max(least, probeRTTRounds*g.rtt.min) << min(g.probeRTT.confirmed, maxIntervalDoublings)
	return g.probeRTT.sawQueue && now.Sub(g.probeRTT.endedAt) > interval
}

// startProbeRTT lowers the window to a share of the BDP.
func (g *Governor) startProbeRTT(share float64) {
	bdp := min(g.bandwidth.latest, g.Bandwidth()) * g.rtt.min.Seconds()
	g.phase, g.probeRTT.window, g.probeRTT.rounds = probeRTT, share*bdp+packetSize/2, 0
}

func (g *Governor) endProbeRTTIfDrained(now time.Time) {
	if p := &g.probeRTT; g.inFlight.bytes() < p.window || p.rounds >= maxProbeRTTRounds {
		p.endedAt, p.renewIn, p.sawQueue = now, renewalRounds, false
		p.count++
		g.startCruise()
	}
}

// trackMinRTT runs at the end of a round in any phase. It notes a queue, and renews the
// minimum RTT once the result of the last probe is in.
func (g *Governor) trackMinRTT(r round) {
	p := &g.probeRTT
	p.sawQueue = p.sawQueue || g.queued(r) && !g.shaped(r)
	if p.renewIn--; p.renewIn == 0 {
		g.rtt.renew()
		streak(&p.confirmed, (g.rtt.min-p.found).Abs() <= p.found/rttTolerance+sameRTTMargin)
		p.found = g.rtt.min
	}
}
