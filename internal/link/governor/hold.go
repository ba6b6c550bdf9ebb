package governor

import (
	"math"
	"time"
)

const (
	// A hold lasts minHold rounds, and twice as long each time that the link
	// overflows at the same rate again.
	minHold = 6
	maxHold = 64
	// pathTrials in a row must lose packets before the loss counts as the path's.
	pathTrials = 2
)

// A hold follows more loss than the model explains. It runs trials, each at no
// more than the last one delivered, until the loss is gone or has proved to be
// the path's. In the first case it then rests just under the rate that overflowed.
type hold struct {
	length, rounds int
	elapsed        float64 // rounds, by weight
	level          float64 // the bandwidth to go on with; 0 once the loss is the path's
	earlier        float64 // the level of the last hold
	peak           float64 // the most delivered while the link still overflowed

	calm     int // rounds in a row in which retransmissions kept within the rate
	trials   int
	lastLoss float64 // the share in the last trial
	resting  bool
}

func (g *Governor) startHold(now time.Time) {
	last := g.hold
	if now.Sub(g.cruise.since) > maxHold*max(g.delay.base, minRound) {
		last = hold{}
	}
	level := min(g.bandwidth.estimate(), max(g.bandwidth.current(), 0.9*last.level, g.bandwidth.guess/4))
	g.phase, g.hold = holding, hold{length: last.length, earlier: last.level, level: level, lastLoss: 1}
	g.bandwidth.reset(level)
	g.lanes.stopOpening()
	g.loss.random = 0
}

func (g *Governor) endHoldRound(now time.Time, r round) {
	h := &g.hold
	h.rounds++
	g.lanes.limit(max(g.pipe(), g.capacity()*leastLaneCycle.Seconds()))
	if !h.resting {
		g.findLevel()
		g.runTrial(now, r)
	}
	h.elapsed += h.weight(r)
	if h.resting && (h.elapsed >= float64(h.length) || g.loss.overflowing()) {
		g.startCruise(now)
	}
}

// weight is how much a round counts. Each overflow costs a number of packets, so
// a slow link that keeps overflowing at one rate is probed more rarely.
func (h *hold) weight(r round) float64 {
	if h.length <= minHold {
		return 1
	}
	return min(1, r.packets()/24)
}

// findLevel corrects the level by what the link delivered while it was surely
// full, since earlier reports may show a token bucket's burst. Later only a fall
// that no random loss explains can lower it.
func (g *Governor) findLevel() {
	const firstRound, lastRound = 2, 3
	h := &g.hold
	if h.rounds > lastRound {
		if delivered := g.bandwidth.current(); g.Bandwidth() > 2*delivered && delivered > 0 {
			h.level = delivered
			g.bandwidth.reset(delivered)
		}
		return
	}
	if h.rounds >= firstRound {
		h.peak = max(h.peak, g.bandwidth.current())
	}
	if h.rounds == lastRound && g.bandwidth.estimate() > 1.3*h.peak {
		g.bandwidth.reset(h.peak)
	}
	h.level = max(g.bandwidth.estimate(), h.peak)
}

func (g *Governor) runTrial(now time.Time, r round) {
	h, trial := &g.hold, g.loss.trial
	// QUIC retransmits whatever the rate is, and losses come to light a round late.
	streak(&h.calm, !r.overran && r.sent() <= 1.1*g.pacingRate()*r.length.Seconds()+8*packetSize || h.rounds >= 4*maxHold)
	if h.calm > 1 && !trial.enough() {
		return
	}
	g.loss.trial = tally{}
	if h.calm <= 1 {
		return
	}
	share, last := trial.share(), h.lastLoss
	h.trials, h.lastLoss = h.trials+1, share
	ours := share <= g.loss.tolerated()
	// Behind a queue the loss may be other traffic's, and slowing down costs little.
	trials := pathTrials
	if g.delay.exceeds(r.mostRTT, 0) {
		trials++
	}
	if share > maxRandomLoss {
		trials *= 3
	}
	if falling := share < last/2; !ours && (h.trials < trials || falling) {
		g.bandwidth.reset(g.Bandwidth() * (1 - share))
		return
	}
	g.loss.adopt(min(share, last))
	g.bandwidth.reset(h.level)
	switch {
	case !ours:
		g.hold, g.cruise.headroom = hold{}, fullHeadroom
		g.startCruise(now)
	case math.Abs(h.level-h.earlier) < h.level/4:
		h.resting, h.length, g.cruise.headroom = true, min(2*h.length, maxHold), leastHeadroom
	default:
		h.resting, h.length, g.cruise.headroom = true, minHold, 2*leastHeadroom
	}
}
