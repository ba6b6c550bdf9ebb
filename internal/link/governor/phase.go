package governor

import "time"

// A phase is what the governor is doing. It begins in startup. Every other change of phase
// is either to cruise or from it.
type phase int

const (
	startup   phase = iota // raises the rate for as long as the bandwidth grows
	cruise                 // keeps a short queue, and takes up whatever room appears
	probeRTT               // empties the queue, to measure the minimum RTT
	probeLoss              // stays under the rate that overflowed, to measure the random loss
)

// When startup ends.
const (
	// Startup ends after fullBandwidthRounds in which the bandwidth has not grown by minGrowth.
	// BBR uses 3 rounds and 1.25. While the lanes are the limit, it waits twice as long for more.
	minGrowth           = 1.2
	fullBandwidthRounds = 3
	// An overflow ends startup if the RTT is also up by queueTrace and one part in
	// queueTraceDivisor. The bar is low, because a shallow queue adds little delay.
	queueTrace        = 2 * time.Millisecond
	queueTraceDivisor = 32
	// Startup accepts loss as random, without a probe, from minStartupLosses packets and a share
	// of minStartupLoss. Such loss would stall startup. Less can wait for the probe's better evidence.
	minStartupLosses = 6
	minStartupLoss   = 0.08
)

// How cruise paces, and when it ends.
const (
	// maxHeadroom gives the gain of 1.25 with which BBR probes for bandwidth. After an
	// overflow the headroom starts from minHeadroom, so that the next overflow is slight.
	minHeadroom = 0.02
	maxHeadroom = 0.25
	// The headroom grows by headroomGrowth in each round, from least to most in ten rounds,
	// while the unexplained losses stay under quietExcess.
	headroomGrowth = 0.3
	quietExcess    = overflowPackets / 8
	// Startup resumes after growingRounds of growth with no queue. With fewer, noise would restart it.
	growingRounds = 4
	// Random loss above suspectLoss with no queue may really be a policer's. It is measured
	// again after suspectRounds, plus twice the length of the last rest.
	suspectLoss   = 0.04
	suspectRounds = 8
	// A local link does not resume startup for burstMemory after a burst has overflowed it.
	burstMemory = 10 * time.Second
)

// startupState follows the growth of the bandwidth. Cruise uses it too.
type startupState struct {
	bandwidth  float64 // the bandwidth when it last grew
	grewAt     time.Time
	losses     lossCount // the recent loss at that time
	flatRounds int       // rounds since that time
	heavyLoss  bool      // the last round had heavy loss
}

type cruiseState struct {
	since    time.Time
	headroom float64 // the share by which the pacing rate exceeds the capacity
	// These count the rounds in a row in which:
	growing int // the bandwidth grew with no queue
	late    int // the RTT was longer than the model explains
	lossy   int // much was lost, although no queue showed that the link was full
}

func (g *Governor) startCruise(now time.Time) {
	g.phase, g.cruise = cruise, cruiseState{since: now, headroom: g.cruise.headroom}
}

// updatePhaseOnIdleRound ends an application-limited round.
func (g *Governor) updatePhaseOnIdleRound(now time.Time, r round) {
	losses, local := r.losses(), g.rtt.min < localRTT
	// A local path's queue may be too short to show in its round trip.
	if losses.lost >= significantLost && losses.share() > minStartupLoss && (local || g.rtt.showsTrace(r.maxRTT)) {
		// The source's bursts are too short to fill a round, but at startup's pace each of them
		// overflows the queue. Cruise gets its own chance before a probe follows.
		g.burstOverflowAt = now
		if g.phase == startup {
			g.loss.excess = 0
			g.startCruise(now)
		}
	}
	// The estimate may be the rate of the source and not of the link. Cruise would be slow to follow
	// a source that speeds up, as when it stops compressing. On a local path an overshoot costs
	// little unless it is repeated, so startup resumes.
	if g.phase == cruise && local && now.Sub(g.burstOverflowAt) > burstMemory {
		g.phase, g.startup.grewAt, g.startup.flatRounds = startup, now, 0
	}
}

// updatePhaseOnTick makes the changes of phase that cannot wait for the end of a round.
func (g *Governor) updatePhaseOnTick(now time.Time) {
	if g.Bandwidth() >= minGrowth*g.startup.bandwidth {
		// Packets that were lost at a rate which the link has since exceeded were lost at random.
		neverFull := g.phase == startup && g.probeLoss.rate == 0 && !g.probeRTT.sawQueue
		if before := g.startup.losses; neverFull && before.lost >= minStartupLosses && before.share() > minStartupLoss {
			g.loss.setRandom(before.share())
		}
		g.startup = startupState{bandwidth: g.Bandwidth(), grewAt: now, losses: g.loss.recent, flatRounds: -1}
	}
	switch g.phase {
	case startup:
		// Loss alone may be random. The link is flooded only if the loss is heavy or comes with a queue.
		flooded := g.loss.overflowing() && (g.startup.heavyLoss || g.rtt.showsTrace(g.rtt.latest))
		full := flooded || g.rtt.latest > g.expectedRTT()
		stoppedGrowing := now.Sub(g.startup.grewAt) > max(g.rtt.min+g.ackSpread(), 2*minRound)
		if full && stoppedGrowing && (g.bandwidth.measured() || g.startup.heavyLoss) {
			g.startCruise(now)
		}
	case cruise:
		if g.loss.overflowing() {
			g.startProbeLoss(now)
		}
	case probeRTT:
		g.endProbeRTTIfDrained(now)
	case probeLoss:
	}
}

// updatePhaseOnRound ends a round in which the link had enough data to send.
func (g *Governor) updatePhaseOnRound(now time.Time, r round) {
	g.startup.bandwidth = min(g.startup.bandwidth, g.Bandwidth())
	g.startup.heavyLoss = r.losses().heavy() || !g.bandwidth.measured() && g.loss.recent.heavy()
	if g.bandwidth.sampled() {
		g.startup.flatRounds++
	}
	g.trackMinRTT(r)
	switch g.phase {
	case startup:
		if flat := g.startup.flatRounds; flat >= fullBandwidthRounds && !r.laneLimited() || flat >= 2*fullBandwidthRounds {
			g.startCruise(now)
		}
	case cruise:
		g.endCruiseRound(now, r)
	case probeLoss:
		g.endProbeLossRound(now, r)
		return // the bandwidth filter does not age while the link is held below it
	case probeRTT:
		g.probeRTT.rounds++
		return
	}
	g.bandwidth.endRound(int(r.length / max(agingInterval, g.rtt.min)))
}

func (g *Governor) endCruiseRound(now time.Time, r round) {
	c := &g.cruise
	if g.loss.excess < quietExcess {
		c.headroom = min((1+headroomGrowth*g.probeLoss.weight(r))*c.headroom, maxHeadroom)
	}
	grew := g.startup.flatRounds <= 1
	streak(&c.growing, grew && !g.queued(r) && c.headroom == maxHeadroom)
	streak(&c.late, r.minRTT > g.expectedRTT())
	streak(&c.lossy, !grew && !g.queued(r) && g.loss.random > suspectLoss)
	switch {
	case c.late > bandwidthRounds && now.Sub(g.probeRTT.endedAt) > minProbeRTTGap:
		// A fall in capacity would have passed through the bandwidth filter by now, so the
		// path may have become longer. Only samples from now on can tell.
		g.rtt.nextMin = 0
		g.startProbeRTT(shallowProbeShare)
	case g.probeRTTDue(now):
		g.startProbeRTT(deepProbeShare)
	case c.lossy > suspectRounds+2*g.probeLoss.restRounds:
		g.startProbeLoss(now)
	case c.growing >= growingRounds && g.mayAddLanes():
		g.phase = startup
	}
}

// showsTrace reports whether a round trip is long enough to come from a shallow queue that is full.
func (f *rttFilter) showsTrace(rtt time.Duration) bool {
	return rtt > f.min+f.min/queueTraceDivisor+queueTrace
}
