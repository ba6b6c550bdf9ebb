package governor

import "time"

// A phase is what the governor is doing. It begins in startup. Every other change of phase
// is either to cruise or from it.
type phase int

const (
	startup  phase = iota // raises the rate for as long as the bandwidth grows
	cruise                // keeps a short queue, and takes up whatever room appears
	probeRTT              // empties the queue, to measure the minimum RTT
)

// When startup ends.
const (
	// Startup ends after fullBandwidthRounds in which the bandwidth has not grown by minGrowth.
	// BBR uses 3 rounds and 1.25. While the lanes are the limit, it waits twice as long for more.
	minGrowth           = 1.2
	fullBandwidthRounds = 3
	// A source's burst has overflowed a queue if the RTT is up by queueTrace and one part in
	// queueTraceDivisor. The bar is low, because a shallow queue adds little delay.
	queueTrace        = 2 * time.Millisecond
	queueTraceDivisor = 32
	// It must also have lost minBurstLosses packets, and minBurstLoss of them all.
	minBurstLosses = 16
	minBurstLoss   = 0.08
)

// When cruise ends.
const (
	// Startup resumes after growingRounds of growth with no queue. With fewer, noise would restart it.
	growingRounds = 4
	// The minimum RTT is measured afresh after lateRounds that were longer than the model explains.
	// They count as they do in the bandwidth filter. With fewer, each fade would cause a probe.
	// The number doubles while probes find the same minimum.
	lateRounds = 5
	// A local link does not resume startup for burstMemory after a burst has overflowed it.
	burstMemory = 10 * time.Second
)

// startupState follows the growth of the bandwidth. Cruise uses it too.
type startupState struct {
	bandwidth  float64 // the bandwidth when it last grew
	grewAt     time.Time
	flatRounds int // rounds since that time
}

type cruiseState struct {
	// These count the rounds in a row in which:
	growing int // the bandwidth grew with no queue
	late    int // the RTT was longer than the model explains
}

func (g *Governor) startCruise() { g.phase, g.cruise = cruise, cruiseState{} }

// updatePhaseOnIdleRound ends an application-limited round.
func (g *Governor) updatePhaseOnIdleRound(now time.Time, r round) {
	losses, local := r.losses(), g.rtt.min < localRTT
	// A local path's queue may be too short to show in its round trip.
	if losses.lost >= minBurstLosses && losses.share() > minBurstLoss && (local || g.rtt.showsTrace(r.maxRTT)) {
		// The source's bursts are too short to fill a round, but at startup's pace each of them
		// overflows the queue.
		g.burstOverflowAt = now
		if g.phase == startup {
			g.startCruise()
		}
	}
	// The estimate may be the rate of the source and not of the link. Cruise would be slow to follow
	// a source that speeds up, as when it stops compressing. On a local path an overshoot costs
	// little unless it is repeated, so startup resumes.
	if g.phase == cruise && local && g.hasRoomToStart() && now.Sub(g.burstOverflowAt) > burstMemory {
		g.phase, g.startup.grewAt, g.startup.flatRounds = startup, now, 0
	}
}

// updatePhaseOnTick makes the changes of phase that cannot wait for the end of a round.
func (g *Governor) updatePhaseOnTick(now time.Time) {
	if g.Bandwidth() >= minGrowth*g.startup.bandwidth {
		g.startup = startupState{bandwidth: g.Bandwidth(), grewAt: now, flatRounds: -1}
	}
	switch g.phase {
	case startup:
		full := g.ceiling.overflowed || g.rtt.latest > g.expectedRTT()
		stoppedGrowing := now.Sub(g.startup.grewAt) > max(g.rtt.min+g.ackSpread(), 2*minRound)
		if full && stoppedGrowing && g.bandwidth.measured() {
			g.startCruise()
		}
	case cruise:
	case probeRTT:
		g.endProbeRTTIfDrained(now)
	}
}

// updatePhaseOnRound ends a round in which the link had enough data to send.
func (g *Governor) updatePhaseOnRound(now time.Time, r round) {
	g.startup.bandwidth = min(g.startup.bandwidth, g.Bandwidth())
	if g.bandwidth.sampled() {
		g.startup.flatRounds++
	}
	g.trackMinRTT(r)
	switch g.phase {
	case startup:
		if flat := g.startup.flatRounds; flat >= fullBandwidthRounds && !r.laneLimited() || flat >= 2*fullBandwidthRounds {
			g.startCruise()
		}
	case cruise:
		g.endCruiseRound(now, r)
	case probeRTT:
		g.probeRTT.rounds++
		return
	}
	g.bandwidth.endRound(g.age(r))
}

// age is how many rounds a round counts as, given that a queue may have stretched it.
func (g *Governor) age(r round) int {
	return min(max(1, int(r.length/max(agingInterval, g.rtt.min))), maxAging)
}

func (g *Governor) endCruiseRound(now time.Time, r round) {
	c := &g.cruise
	grew := g.startup.flatRounds <= 1
	streak(&c.growing, grew && !g.queued(r) && g.hasRoomToStart())
	c.late += g.age(r)
	if r.minRTT <= g.expectedRTT() || g.shaped(r) {
		c.late = 0
	}
	switch {
	case c.late > lateRounds<<min(g.probeRTT.confirmed, maxIntervalDoublings) && now.Sub(g.probeRTT.endedAt) > minProbeRTTGap:
		// The path may have become longer. Only samples from now on can tell.
		g.rtt.nextMin = 0
		g.startProbeRTT(shallowProbeShare)
	case g.probeRTTDue(now) && (r.last.Remaining < 0 || float64(r.last.Remaining) > minProbedWindows*g.cruiseWindow()):
		g.startProbeRTT(deepProbeShare)
	case c.growing >= growingRounds && g.mayAddLanes():
		g.phase = startup
	}
}

// showsTrace reports whether a round trip is long enough to come from a shallow queue that is full.
func (f *rttFilter) showsTrace(rtt time.Duration) bool {
	return rtt > f.min+f.min/queueTraceDivisor+queueTrace
}

// hasRoomToStart reports whether the ceiling would let startup run at its full pace.
func (g *Governor) hasRoomToStart() bool { return g.ceiling.rate > startupGain*g.capacity() }
