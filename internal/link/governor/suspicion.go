package governor

import "time"

const (
	// No suspicion begins on a link that loses maxSuspectedLoss at random, or has to tolerate a queue of
	// maxSuspectedQueue for its jitter. Loss-based TCP has little use for the first, and yielding wastes the second.
	maxSuspectedLoss  = 0.1
	maxSuspectedQueue = 10 * time.Millisecond
	// Some of the jitter is the link's own bursts, which are gone after settlingRounds of yielding.
	// A suspicion is cleared if the tolerated queue then exceeds maxSettledQueue for jitteryRounds in a row.
	settlingRounds, jitteryRounds = 8, 5
	maxSettledQueue               = 7 * time.Millisecond

	// A round is calm if no queue stood in it, and no RTT exceeded the base by calmPeakRatio times as much.
	calmPeakRatio = 3
	// A loss after more than calmRounds, with no more than the tolerated queue, is random.
	// It takes randomLosses of them to clear a suspicion, or
	// displacedLosses if the link is under heldShare of its rate, which another flow would explain.
	calmRounds                    = 3
	randomLosses, displacedLosses = 2, 4
	heldShare                     = 0.9

	// A suspicion is also cleared once it has cost maxWasted of the link's time, counting what falls short of
	// heldShare in rounds whose RTTs are too uneven to show a queue. A probe that finds another flow restarts that count.
	maxWasted = 600 * time.Millisecond

	// TCP backs off when a queue drops packets. If a link joins a queue that stays through unheededLosses
	// rounds with a loss, that belongs to something that would take all it yields, such as another transfer.
	unheededLosses = 5

	// After a false suspicion there is none for minPause. That grows by pauseGrowth each time, up to maxPause.
	minPause, maxPause = 10 * time.Second, time.Minute
	pauseGrowth        = 3
)

// A yieldTrial is the state of a suspicion, which begins when a queue drops packets. It ends early if the
// loss turns out to be random, or if yielding costs throughput that no other flow takes up.
type yieldTrial struct {
	calm, jittery int           // rounds in a row
	randomLosses  int           // rounds with such a loss
	top           time.Duration // the longest round trip since the queue last fell
	unheeded      int           // rounds with a loss since then
	wasted        time.Duration

	pause       time.Duration
	pausedUntil time.Time
	hadLink     bool // the link has kept the queue empty at some time, or a probe has found it alone
}

// reviewSuspicion ends a round while no other flow is confirmed.
func (g *Governor) reviewSuspicion(now time.Time, r round) {
	c, s := &g.cross, &g.cross.suspicion
	queue, spread, slight := r.minRTT-c.baseRTT, r.maxRTT-r.minRTT, g.toleratedQueue()+standingMargin
	streak(&s.calm, queue <= slight && r.maxRTT < c.baseRTT+calmPeakRatio*slight && !c.probe.running())
	switch {
	case !r.lostAny():
	case s.calm > calmRounds:
		if queue <= g.toleratedQueue()+g.packetTime() {
			s.randomLosses++
		}
	case now.Before(s.pausedUntil) && c.votes == 0, !g.canMeasureQueue():
	case c.belief == alone && (g.ceiling.flooded || r.losses().flooded() || g.Bandwidth() < minSharedRate):
		// The link has yet to find its rate, or takes too little to starve anyone.
	case g.loss.random < maxSuspectedLoss && g.toleratedQueue() < maxSuspectedQueue:
		g.suspect(now)
	}
	if c.belief != suspected {
		return
	}
	c.bottleneck = max(c.bottleneck, g.Bandwidth())
	streak(&s.jittery, c.yield.rounds >= settlingRounds && spread > g.toleratedQueue() && g.toleratedQueue() > maxSettledQueue+g.TimeFor(packetSize))
	if !c.probe.running() && spread > 2*(standingMargin+g.leastToleratedQueue()) && queue < 2*spread {
		s.wasted += seconds(r.length.Seconds() * max(0, heldShare-g.bandwidth.current()/c.bottleneck))
	}
	needed := randomLosses
	if g.Bandwidth() < heldShare*c.bottleneck {
		needed = displacedLosses
	}
	s.hadLink = s.hadLink || s.calm >= settlingRounds
	if s.hadLink || c.votes > 0 || queue <= g.toleratedQueue() || r.minRTT.Seconds() < backoffShare*s.top.Seconds() {
		s.top, s.unheeded = 0, 0
	} else if s.top = max(s.top, r.minRTT); r.lostAny() && c.yield.rounds >= dipRounds {
		s.unheeded++
	}
	if s.unheeded >= unheededLosses || s.randomLosses >= needed || s.jittery >= jitteryRounds || s.wasted > maxWasted {
		s.pause = min(max(minPause, pauseGrowth*s.pause), maxPause)
		s.pausedUntil = now.Add(s.pause)
		c.stopYielding()
	}
}

// suspect begins or renews a suspicion.
func (g *Governor) suspect(now time.Time) {
	c, s := &g.cross, &g.cross.suspicion
	if c.belief == alone {
		c.bottleneck, c.probe, c.probeGap = g.Bandwidth(), shareProbe{}, 0
		*s = yieldTrial{pause: s.pause, hadLink: s.hadLink}
	}
	g.believe(suspected, now.Add(suspicionTime))
	if c.yield.rounds >= settlingRounds {
		c.yield.drops++
	}
}
