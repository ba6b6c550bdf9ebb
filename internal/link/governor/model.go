package governor

import (
	"math"
	"time"
)

// Pacing gains are multiples of the capacity.
const (
	// startupGain is close to BBR's 2/ln 2 = 2.89, which doubles the rate in each round.
	startupGain = 2.8
	// cruiseGain is that with which BBR probes for bandwidth.
	cruiseGain = 1.25
	// probeGain is just under 1, so that a queue shrinks during ProbeRTT.
	probeGain = 0.98
)

// These set the window. Larger values keep an uneven link busier, and lengthen its queue.
const (
	// jitterMultiple turns the mean jitter into an allowance for most of its peaks.
	jitterMultiple = 3
	// Delay beyond maxJitter, or a spread beyond maxAckSpread, is put down to a queue or an
	// outage. BBR likewise limits its allowance for aggregation, to 100 ms.
	maxJitter    = 20 * time.Millisecond
	maxAckSpread = 150 * time.Millisecond
	// Startup's window is startupWindowGain times the BDP, so that the delivery rate can grow. With
	// more, it would overflow a queue of one round trip. A spread beyond usualSpread counts as part of
	// the path. The window is cruise's once the queue exceeds startupMaxQueue, or the minimum RTT
	// over startupQueueDivisor.
	startupWindowGain   = 1.85
	usualSpread         = 12 * time.Millisecond
	startupMaxQueue     = 40 * time.Millisecond
	startupQueueDivisor = 6
	// The standing queue is the BDP over queueDivisor, plus queueRootGain times the square
	// root of the BDP in packets, plus one packet.
	queueDivisor  = 10
	queueRootGain = 2
)

// capacity is the sending rate that fills the link, including the packets that it loses at random.
func (g *Governor) capacity() float64 { return g.Bandwidth() / (1 - g.loss.random) }

// bdp is the bandwidth-delay product: the bytes in flight that fill the link with no queue.
func (g *Governor) bdp() float64 { return g.capacity() * g.rtt.min.Seconds() }

// effectiveBDP is the BDP, or a tick's worth of bytes if that is more. The governor learns
// of acknowledgements only at ticks, so it cannot reuse a window any sooner.
func (g *Governor) effectiveBDP() float64 {
	return max(g.bdp(), g.capacity()*g.inFlight.tick.Seconds())
}

// ackSpread is how much later than the minimum RTT an acknowledgement may come although
// there is no queue.
func (g *Governor) ackSpread() time.Duration {
	aggregated := max(g.inFlight.tick, seconds(g.aggregation.bytes/g.capacity()))
	return min(aggregated+g.rtt.discountIfLocal(min(jitterMultiple*g.rtt.jitter, maxJitter)), maxAckSpread)
}

// ownPacingRate is the pacing rate on a link with no other traffic.
func (g *Governor) ownPacingRate() float64 {
	if g.phase == startup && float64(g.inFlight.sent) < g.start.initialWindow() {
		// The initial window leaves as fast as the handshake came, so that its arrival shows the rate.
		return min(max(startupGain*g.capacity(), min(g.start.guess(), g.limit)), g.ceiling.rate)
	}
	gain := cruiseGain
	switch g.phase {
	case startup:
		gain = startupGain
	case probeRTT:
		gain = probeGain
	case cruise:
	}
	return min(gain*g.capacity(), g.ceiling.rate)
}

// ownWindow is the limit on the bytes in flight on a link with no other traffic.
func (g *Governor) ownWindow() float64 {
	switch {
	case g.phase == startup && !g.rtt.showsQueue(g.rtt.latest, g.ackSpread()+min(startupMaxQueue, g.rtt.min/startupQueueDivisor)):
		return max(g.cruiseWindow(), startupWindowGain*(g.effectiveBDP()+g.capacity()*max(0, g.ackSpread()-usualSpread).Seconds()))
	case g.phase == probeRTT:
		return g.probeRTT.window
	default:
		return g.cruiseWindow()
	}
}

// cruiseWindow covers the BDP, the ACK spread, and a standing queue that takes up a rise in
// capacity at once. Most of that queue grows only as the square root of the BDP. So when two
// transfers share a link, the slower one has more queue for its rate, and gains on the faster.
func (g *Governor) cruiseWindow() float64 {
	queue := g.effectiveBDP()/queueDivisor + queueRootGain*math.Sqrt(g.bdp()*packetSize) + packetSize
	return g.bdp() + g.capacity()*g.ackSpread().Seconds() + queue
}

// expectedRTT is the RTT with a full window in flight, if the model is right.
func (g *Governor) expectedRTT() time.Duration { return seconds(g.cruiseWindow() / g.capacity()) }

// queued reports whether a queue stood throughout the round.
func (g *Governor) queued(r round) bool { return g.rtt.showsQueue(r.minRTT, g.ackSpread()) }

// shaped reports whether the shaper's queue was long enough to blur the round's RTT.
func (g *Governor) shaped(r round) bool { return float64(r.backlog) > g.bdp()/2 }
