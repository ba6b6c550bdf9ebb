package governor

import (
	"math"
	"time"
)

// How long a link rests after an overflow. Longer rests lose fewer packets to a policer,
// but are slower to notice more room. BBR keeps to a policer's rate for 48 rounds.
const (
	// A rest lasts minRestRounds. It doubles, up to maxRestRounds, each time that the link
	// overflows at the same rate again, to within one part in sameRateTolerance.
	minRestRounds     = 6
	maxRestRounds     = 64
	sameRateTolerance = 4
	// After a repeated overflow, a round counts in full only if it has fullRoundPackets. Each
	// overflow costs about the same number of packets, which matters more on a slow link.
	fullRoundPackets = 24
)

// The rate to back off to.
const (
	// The rate starts no lower than previousRateShare of the last probe's rate, and no lower
	// than the initial guess over guessDivisor. Samples taken amid heavy loss can be far too low.
	previousRateShare = 0.9
	guessDivisor      = 4
	// Rounds firstFullRound to lastFullRound show what a full link delivers. Earlier reports
	// may include a token bucket's burst, and later ones show the backoff.
	firstFullRound, lastFullRound = 2, 3
	// An estimate over burstRatio times what those rounds delivered came from such a burst.
	burstRatio = 1.3
	// Later on, only a fall by more than collapseRatio lowers the rate. No random loss up
	// to maxRandomLoss explains so deep a fall.
	collapseRatio = 2
)

// The trials, which measure the loss at a reduced rate.
const (
	// A round counts only if retransmissions exceeded the pacing rate by no more than
	// pacedRatio and pacedSlackPackets. Otherwise the trial did not run at the reduced rate.
	pacedRatio        = 1.1
	pacedSlackPackets = 8
	// After maxUnpacedRounds every round counts, so that the probe always ends.
	maxUnpacedRounds = 4 * maxRestRounds
	// Loss is random if randomLossTrials in a row still lose packets. With fewer, a policer
	// would pass for a radio. Each further trial costs throughput on a radio.
	randomLossTrials = 2
	// Loss above maxRandomLoss is implausible as random, and needs this many times the trials.
	implausibleLossFactor = 3
)

// probeLossState is the state of the phase that follows more loss than the model explains.
// The phase runs trials, each no faster than the last one delivered. If the loss stays, it
// is random, and cruise resumes at once. If it goes, the link had overflowed, and first
// rests for some rounds just under the rate at which that happened.
type probeLossState struct {
	rounds       int     // since the phase began
	rate         float64 // the bandwidth to go on with; 0 once the loss has proved random
	previousRate float64 // the rate of the last probe
	peak         float64 // the highest rate delivered while the link was still full

	pacedRounds int // in a row, in which retransmissions kept within the pacing rate
	trials      int
	lastLoss    float64 // the share lost in the last trial

	resting    bool    // the trials are over, and showed an overflow
	restRounds int     // how long the phase lasts in that case
	elapsed    float64 // rounds so far, each counted by its weight
}

func (g *Governor) startProbeLoss(now time.Time) {
	last := g.probeLoss
	if now.Sub(g.cruise.since) > maxRestRounds*max(g.rtt.min, minRound) {
		last = probeLossState{} // the last overflow is too long ago to be related
	}
	rate := min(g.bandwidth.estimate(), max(g.bandwidth.current(), previousRateShare*last.rate, g.bandwidth.guess/guessDivisor))
	g.phase, g.probeLoss = probeLoss, probeLossState{restRounds: last.restRounds, previousRate: last.rate, rate: rate, lastLoss: 1}
	g.bandwidth.reset(rate)
	g.lanes.stopOpening()
	g.loss.random = 0
}

func (g *Governor) endProbeLossRound(now time.Time, r round) {
	p := &g.probeLoss
	p.rounds++
	g.lanes.fitInto(max(g.bdp(), g.capacity()*minLaneCycle.Seconds()))
	if !p.resting {
		g.correctOverflowRate()
		g.runTrial(now, r)
	}
	p.elapsed += p.weight(r)
	if p.resting && (p.elapsed >= float64(p.restRounds) || g.loss.overflowing()) {
		g.startCruise(now)
	}
}

// weight is how much a round counts towards the next attempt at a higher rate.
func (p *probeLossState) weight(r round) float64 {
	if p.restRounds <= minRestRounds {
		return 1
	}
	return min(1, r.packets()/fullRoundPackets)
}

// correctOverflowRate corrects the probe's rate by what the link has delivered since it began.
func (g *Governor) correctOverflowRate() {
	p := &g.probeLoss
	if p.rounds > lastFullRound {
		if delivered := g.bandwidth.current(); g.Bandwidth() > collapseRatio*delivered && delivered > 0 {
			p.rate = delivered
			g.bandwidth.reset(delivered)
		}
		return
	}
	if p.rounds >= firstFullRound {
		p.peak = max(p.peak, g.bandwidth.current())
	}
	if p.rounds == lastFullRound && g.bandwidth.estimate() > burstRatio*p.peak {
		g.bandwidth.reset(p.peak)
	}
	p.rate = max(g.bandwidth.estimate(), p.peak)
}

// runTrial adds a round to the current trial. Once the trial has enough packets, it either
// starts a slower one or reaches a verdict.
func (g *Governor) runTrial(now time.Time, r round) {
	p, trial := &g.probeLoss, g.loss.trial
	// QUIC retransmits whatever the pacing rate is, and losses come to light a round late.
	// So a trial begins only after one round that kept to the rate.
	paced := !r.overran && r.sent() <= pacedRatio*g.pacingRate()*r.length.Seconds()+pacedSlackPackets*packetSize
	streak(&p.pacedRounds, paced || p.rounds >= maxUnpacedRounds)
	if p.pacedRounds > 1 && !trial.significant() {
		return
	}
	g.loss.trial = lossCount{}
	if p.pacedRounds <= 1 {
		return
	}
	share, last := trial.share(), p.lastLoss
	p.trials, p.lastLoss = p.trials+1, share
	lossGone := share <= g.loss.tolerated()
	needed := randomLossTrials
	if g.rtt.showsQueue(r.maxRTT, 0) {
		needed++ // other traffic may cause the loss, and behind a queue a trial costs little
	}
	if share > maxRandomLoss {
		needed *= implausibleLossFactor
	}
	// While each trial halves the loss, slowing down is working, and the trials go on.
	if falling := share < last/2; !lossGone && (p.trials < needed || falling) {
		g.bandwidth.reset(g.Bandwidth() * (1 - share))
		return
	}
	g.loss.setRandom(min(share, last))
	g.bandwidth.reset(p.rate)
	switch {
	case !lossGone:
		g.probeLoss, g.cruise.headroom = probeLossState{}, maxHeadroom
		g.startCruise(now)
	case math.Abs(p.rate-p.previousRate) < p.rate/sameRateTolerance:
		p.resting, p.restRounds, g.cruise.headroom = true, min(2*p.restRounds, maxRestRounds), minHeadroom
	default:
		p.resting, p.restRounds, g.cruise.headroom = true, minRestRounds, 2*minHeadroom
	}
}
