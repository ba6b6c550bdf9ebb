package governor

import (
	"slices"
	"time"
)

// A belief is what the governor makes of other traffic. The link yields (yield.go) unless it is alone.
type belief int

const (
	alone     belief = iota
	suspected        // a queue has dropped packets, and may have starved a flow until it is too small to measure
	confirmed        // share probes have measured another flow
)

// How long a belief lasts. A longer time bridges more of another flow's lulls, and prolongs a mistake.
const (
	suspicionTime = 10 * time.Second
	// A confirmation lasts confirmationTime plus confirmationRTTs, since probes are slow behind a long queue.
	confirmationTime = 15 * time.Second
	confirmationRTTs = 10
	// It ends sooner if the link delivers under half of its kept share for shortfallTime plus
	// shortfallRTTs. The bottleneck has then become much slower, or the link has little to send.
	shortfallTime = time.Second
	shortfallRTTs = 3
)

// When to run a share probe, and how to read it.
const (
	// Below minSharedRate, which is 3.5 Mbit/s, single packets delay each other too much to measure a queue.
	minSharedRate = 440e3
	// maxCleanLoss is the most random loss at which a link probes unprompted. At 2%, NewReno's window
	// is only 12 packets, so loss-based TCP has little to gain from the room that udm would leave.
	maxCleanLoss = 0.02
	// A link that has more than aloneShare of the bottleneck is alone, as far as a probe can tell.
	aloneShare = 0.75
	// A bottleneck of over maxPeakRatio times the link's peak rate means that the step met no queue.
	maxPeakRatio = 4
	// A link may have been held far down from its start, so a delay of leastDelay after the least step is believed too.
	leastDelay = 1200 * time.Microsecond
	// The peak rate fades with a time constant of peakMemory.
	peakMemory = 30 * time.Second
	// Another flow may have come if the rate falls to displacedShare of what it was.
	displacedShare = 0.8
	// A probe that finds another flow adds a vote, up to maxVotes, and one that finds none takes
	// a vote away. It takes confirmingVotes to confirm a flow, and it stays so while any are left.
	confirmingVotes, maxVotes = 2, 3
	// The bottleneck's rate is the median of the last keptEstimates.
	keptEstimates = 5
	// A yielding link waits probeGap after a probe. After one that measured nothing, the wait doubles
	// from minRetryGap up to maxRetryGap.
	// An RTT of backoffShare of that of a full queue cuts the wait short.
	backoffShare             = 0.85
	probeGap                 = time.Second
	minRetryGap, maxRetryGap = 100 * time.Millisecond, 2 * time.Second
)

// crossTraffic finds out whether another flow shares the link's bottleneck. The link's lanes would
// push a TCP flow out of a short queue, and its window would let that flow push it out of a long one.
type crossTraffic struct {
	belief     belief
	until      time.Time // when the belief lapses
	shareDue   time.Time // when a confirmation lapses, unless the link gets half of its share
	bottleneck float64   // the rate of all flows together, unless the link is alone
	yield      yieldState
	suspicion  yieldTrial

	rtt       float64 // smoothed over half a round trip, in seconds
	baseRTT   time.Duration
	peak      float64 // the highest recent bandwidth
	sampledAt time.Time

	probe        shareProbe
	roomForProbe bool // in the last round, a queue stood and dropped nothing
	probedAt     time.Time
	probeGap     time.Duration
	fullRTT      float64 // rtt when the last probe overflowed the queue, or 0 if it did not
	usualRate    float64 // the rate at which probes last found no other flow, or 0
	votes        int
	estimates    []float64

	lossRounds
}

// watchCrossTraffic runs at every tick.
func (g *Governor) watchCrossTraffic(now time.Time, s Sample) {
	c := &g.cross
	if c.belief != confirmed || g.bandwidth.current() > c.keptRate()/2 {
		c.shareDue = now.Add(shortfallTime + seconds(shortfallRTTs*c.rtt))
	}
	switch {
	case c.belief == suspected && now.After(c.until), now.After(c.shareDue):
		c.stopYielding()
	case c.belief == confirmed && now.After(c.until):
		c.belief, c.votes, c.until = suspected, 0, now.Add(suspicionTime)
	}
	if c.belief == confirmed {
		// The losses that set the ceiling are the other flow's doing too. It must leave room for a probe.
		g.ceiling.rate = max(g.ceiling.rate, 2*c.keptRate())
	}
	if s.RTT > 0 {
		g.trackPath(now, s.RTT)
	}
	switch {
	case c.probe.running():
		if c.probe.add(now, g.inFlight.bytes(), s.RTT) || c.probe.overflowed(s.Lost) {
			g.endShareProbe(now, s)
		}
	case s.RTT > 0 && !s.Idle && g.shareProbeDue(now):
		window := g.ownWindow()
		if c.belief != alone {
			window = g.yieldedBytes() * (1 + g.inFlight.tick.Seconds()/c.rtt)
		}
		c.probe = newShareProbe(now, max(g.bandwidth.current(), c.peak/2), window, seconds(c.rtt)-c.baseRTT, s.Lost)
	}
}

func (g *Governor) trackPath(now time.Time, rtt time.Duration) {
	c := &g.cross
	elapsed := now.Sub(c.sampledAt).Seconds()
	c.sampledAt = now
	c.rtt += (rtt.Seconds() - c.rtt) * min(1, 2*elapsed/rtt.Seconds())
	if g.bandwidth.measured() {
		c.peak = max(g.Bandwidth(), c.peak*(1-elapsed/peakMemory.Seconds()))
	}
	// ProbeRTT cannot empty another flow's queue, and then takes it for part of the path.
	if c.baseRTT = min(c.baseRTT, rtt); c.votes == 0 {
		c.baseRTT = g.rtt.min
	}
}

// canMeasureQueue reports whether the RTT can show a short queue. It allows for a link that another flow
// has pushed far below its peak. On a local path, busy processors would pass for a queue.
func (g *Governor) canMeasureQueue() bool {
	return g.cross.peak >= minSharedRate/2 && g.Bandwidth() >= minSharedRate/(2*maxPeakRatio) && g.cross.baseRTT >= localRTT
}

func (g *Governor) shareProbeDue(now time.Time) bool {
	c, rate := &g.cross, g.bandwidth.current()
	// A short queue has room for the step only just after the other flow has backed off.
	waited := now.Sub(c.probedAt) >= c.probeGap || c.belief == suspected && c.rtt < backoffShare*c.fullRTT
	if !c.roomForProbe || !waited || !g.canMeasureQueue() || g.phase == startup || g.phase == probeRTT {
		return false
	}
	switch c.belief {
	case confirmed:
		// A step may cost the other flow a packet, so it is left to grow while it can.
		return rate < displacedShare*c.keptRate() || c.votes < maxVotes || c.until.Sub(now) < confirmationTime*3/4
	case suspected:
		return g.bandwidth.latest < displacedShare*c.bottleneck
	default:
		return g.loss.random < maxCleanLoss && (c.usualRate == 0 || c.votes > 0 || rate < displacedShare*c.usualRate)
	}
}

func (g *Governor) endShareProbe(now time.Time, s Sample) {
	c := &g.cross
	rate, rtt := c.probe.atBase(g.inFlight.tick)
	bottleneck, ok := c.probe.bottleneck(s.Lost)
	queue, jittery := rtt-c.baseRTT-g.toleratedQueue(), g.toleratedQueue() > g.leastToleratedQueue()
	noQueue := bottleneck > max(maxPeakRatio*c.peak, minStepPackets*packetSize/leastDelay.Seconds())
	if c.fullRTT = 0; c.probe.overflowed(s.Lost) {
		c.fullRTT = c.rtt
	}
	c.probe, c.probedAt = shareProbe{}, now
	switch {
	case !ok:
		if c.probeGap = min(max(minRetryGap, 2*c.probeGap), maxRetryGap); c.probeGap > minRetryGap && c.usualRate == 0 {
			c.usualRate = g.bandwidth.current() // enough of probing unprompted
		}
	case aloneShare*bottleneck > c.peak && (queue < standingMargin || queue < codelQueue && jittery && !noQueue):
		// So short a queue may be jitter, and the step may partly have filled an idle link.
		c.probeGap = probeGap / 2
	case noQueue && c.votes > 0:
		c.voteAlone(rate)
	case noQueue:
		// What looked like a queue is a longer path.
		g.rtt.min, g.rtt.nextMin, c.roomForProbe, c.probeGap = rtt, rtt, false, 0
		c.stopYielding()
	case rate > aloneShare*bottleneck:
		c.voteAlone(rate)
		c.peak, c.suspicion.hadLink = g.Bandwidth(), true
		c.bottleneck = min(c.bottleneck, c.peak/aloneShare) // the link may have become slower
	default:
		g.voteShared(now, bottleneck, rate)
	}
}

func (c *crossTraffic) voteAlone(rate float64) {
	c.votes, c.usualRate, c.probeGap = max(0, c.votes-1), rate, 0
	if c.belief == suspected {
		c.probeGap = probeGap / 2
	} else if c.votes == 0 {
		c.stopYielding()
	}
}

func (g *Governor) voteShared(now time.Time, bottleneck, rate float64) {
	c := &g.cross
	if c.votes == 0 {
		c.estimates = nil
	}
	c.votes, c.probeGap, c.suspicion.wasted = min(c.votes+1, maxVotes), 0, 0
	c.estimates = append(c.estimates[max(0, len(c.estimates)+1-keptEstimates):], bottleneck)
	// A starved link cannot wait for a second probe, and its former rate bears the first one out.
	starved := rate < keptShareOfLink*c.peak/2 && bottleneck > aloneShare*c.peak && aloneShare*bottleneck < c.peak
	if c.votes < confirmingVotes && !starved {
		if c.belief == suspected {
			c.bottleneck = max(c.bottleneck, bottleneck)
		}
		return
	}
	if c.belief != confirmed && g.phase == cruise && rate > keptShareOfLink*bottleneck {
		g.startProbeRTT(deepProbeShare) // the base RTT may include the other flow's queue
	}
	median := slices.Sorted(slices.Values(c.estimates))[(len(c.estimates)-1)/2]
	g.believe(confirmed, now.Add(confirmationTime+seconds(confirmationRTTs*c.rtt)))
	// If the link has become slower, a share of its former peak would be more than it can carry, and
	// insisting on that would fill the queue without end.
	c.bottleneck, c.probeGap = max(median, min(c.peak, median/aloneShare)), probeGap
}

// yieldToCrossTraffic ends a round in which the link had enough data to send.
func (g *Governor) yieldToCrossTraffic(now time.Time, r round) {
	c := &g.cross
	if g.phase == startup && c.belief != confirmed {
		if c.belief == suspected {
			c.stopYielding()
		}
		return
	}
	c.count(r, g.loss.random > maxCleanLoss)
	c.roomForProbe = r.minRTT > c.baseRTT+g.toleratedQueue()+standingMargin && !r.lostAny()
	if c.belief != confirmed {
		g.reviewSuspicion(now, r)
	}
	if c.belief != alone && !c.probe.running() {
		g.adjustYield(r)
	}
}

func (g *Governor) believe(b belief, until time.Time) {
	c := &g.cross
	if c.belief == alone {
		c.yield = yieldState{limit: g.cruiseWindow()}
	}
	c.belief, c.until = b, until
}

func (c *crossTraffic) stopYielding() { c.belief, c.votes, c.bottleneck = alone, 0, 0 }
