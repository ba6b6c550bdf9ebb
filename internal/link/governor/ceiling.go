package governor

import (
	"math"
	"time"
)

const (
	// The ceiling is above the link's limit with limitChance. A higher chance wastes more packets, and
	// a lower one leaves more of the link idle.
	limitChance = 0.67
	// Without a queue it is policedChance, because a token bucket saves up what is left unused.
	policedChance = 0.4
	// A link at its limit keeps losing packets. While it loses none, the ceiling rises with the square
	// of the packets sent, and doubles within searchPackets. It does so sooner while the model has had
	// fewer than trustedReadings with such a loss.
	searchPackets   = 120
	trustedReadings = 6
	// It then asks for at most maxSearchGain times what the link has just delivered.
	maxSearchGain = 1.5
	// The random loss is taken to be low: it is less with only randomLossChance. If it is more, the
	// link stays under its limit, which is just when a reading shows the random loss.
	randomLossChance = 0.3
	// A link has overflowed if the model gives that overflowChance.
	overflowChance = 0.7
	// A ceiling is in force only under looseCeiling times the capacity, or after an overflow.
	looseCeiling = 1.6
	// The first rate samples include a token bucket's burst, so only burstShare of one is believed.
	// Without a sample, each declared loss stands for undeclaredLosses.
	burstShare       = 0.5
	undeclaredLosses = 1.6
	// A guess that is too high is corrected within guessRoundTrips, but one that is too low takes much
	// longer. So it is as high as wastes at most one part in guessWasteDivisor of what is left to send.
	guessRoundTrips   = 3
	guessWasteDivisor = 50
	unknownRemaining  = 1 << 20
	// reportBytes is about the most that a receiver gets without reporting it.
	reportBytes = 6 << 10
)

// A ceiling limits the rate of a link that drops packets before its queue is long enough for
// the window to hold it back, as a policer or a shallow queue does. It lies just above what a steady
// link delivers, and far above the mean of a link whose rate varies, which would otherwise often be idle.
type ceiling struct {
	model    *lossModel // nil until the link has lost a packet
	rate     float64    // bytes sent in a second, or infinite
	clean    float64    // packets since the last loss that is not random
	readings int        // with such a loss
	// overflowed says that the last reading was beyond the link's limit, and flooded that it was far beyond.
	overflowed, flooded bool
	guessed             bool // from a flood in startup, and no reading has followed yet
}

// Ceiling returns the rate in bytes a second to which all of the link's packets must be held, or 0
// if the window is enough to keep them from being dropped.
func (g *Governor) Ceiling() float64 {
	if rate := g.ceiling.rate; rate < looseCeiling*g.capacity() || g.ceiling.overflowed && !math.IsInf(rate, 1) {
		return rate
	}
	return 0
}

// watchLoss runs at each tick, and moves the ceiling whenever there is a new reading.
func (g *Governor) watchLoss(now time.Time, s Sample) {
	g.sampler.add(now, s, g.rtt.min)
	if g.phase == startup && g.loss.latest.flooded() {
		g.moveCeiling(now, g.guessFlood(now, s.Remaining))
		g.ceiling.guessed = true
	}
	if g.report == g.sampler.last.report {
		g.watchSilence(now)
	} else if g.sampler.takeReport(now, g.report, g.loss.total, g.rtt.min) {
		g.moveCeiling(now, g.read())
		g.ceiling.guessed = false
	}
}

// guessFlood stands in for the reading of a flood in startup, which would come too late.
func (g *Governor) guessFlood(now time.Time, remaining int64) reading {
	r := reading{delivered: burstShare * g.bandwidth.latest, loss: g.loss.latest}
	if r.delivered == 0 {
		arrived := max(float64(g.inFlight.settled)-undeclaredLosses*g.loss.total*g.loss.packetSize, g.reported())
		r.delivered = (arrived + handshakeBytes) / max(now.Sub(g.began), g.rtt.min).Seconds()
	}
	if remaining < 0 {
		remaining = unknownRemaining
	}
	affordable := float64(remaining) / guessWasteDivisor / (guessRoundTrips * max(g.rtt.min, minSampleSpan)).Seconds()
	r.delivered = max(r.delivered, min(affordable, g.Bandwidth()/2))
	return r
}

// watchSilence lowers a ceiling that was guessed, while so little gets through that no report comes.
func (g *Governor) watchSilence(now time.Time) {
	silence, sent := g.sampler.unreported(now)
	if !g.ceiling.guessed || g.sampler.uncounted || silence < 2*g.rtt.min+minSampleSpan || sent < readingPackets*packetSize {
		return
	}
	if most := reportBytes / silence.Seconds(); most < g.Bandwidth()/2 {
		g.moveCeiling(now, reading{delivered: most, loss: lossCount{readingPackets, readingPackets}})
	}
}

func (g *Governor) moveCeiling(now time.Time, r reading) {
	c := &g.ceiling
	r.delivered = max(r.delivered, minBandwidth)
	if g.phase == startup && g.rtt.showsTrace(max(g.sampler.rtt[0], g.sampler.rtt[1])-g.rtt.jitter) {
		// Startup sends in bursts. They fill a queue while the mean rate is still far under the limit.
		r.delivered, r.queued = max(r.delivered, g.bandwidth.peak()), true
	}
	if c.model == nil && r.loss.lost == 0 {
		return
	} else if c.model == nil {
		c.model = newLossModel(r.delivered, r.queued)
	}
	c.overflowed = c.model.update(r) > overflowChance
	c.flooded = c.overflowed && r.loss.flooded()
	g.loss.random = c.model.randomLoss(randomLossChance)
	if c.overflowed || !math.IsInf(c.rate, 1) { // a link gets no ceiling on a mere chance
		c.rate = max(c.limit(r), minBandwidth) / (1 - g.loss.random)
	}
	if c.flooded {
		// The bandwidth was a guess, or came from a token bucket's burst, or has collapsed.
		g.bandwidth.reset(r.delivered)
		g.sampler.discard(now.Add(g.rtt.min + g.rtt.noise())) // what is in flight is still of the flood
		g.lanes.fitInto(max(g.bdp(), g.capacity()*minLaneCycle.Seconds()))
	}
	if g.phase == startup && (c.rate < cruiseGain*g.capacity() || r.loss.flooded()) {
		g.lanes.stopOpening()
		g.startCruise()
	}
}

// limit returns the delivery rate to try for, after a reading that the model has taken.
func (c *ceiling) limit(r reading) float64 {
	if c.clean += r.loss.sent; r.loss.lost > c.model.randomLoss(0.5)*r.loss.sent+1.0/3 {
		c.clean, c.readings = 0, min(c.readings+1, trustedReadings)
	}
	if c.flooded {
		c.readings = 0 // a flood comes in bursts, between which the link may have had room
	}
	chance, search := policedChance, c.clean/searchPackets*trustedReadings/float64(max(1, c.readings))
	if r.queued {
		chance = limitChance
	}
	limit := c.model.limit(chance)
	if c.clean > 0 {
		limit = max(limit, r.delivered)
	}
	return max(limit, min(limit*(1+search*search), maxSearchGain*r.delivered))
}
