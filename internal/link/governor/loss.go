package governor

const (
	// overflowPackets is how many unexplained losses mean an overflow. With fewer, a burst of
	// interference would cause a backoff. With more, each real overflow would waste more.
	overflowPackets = 40
	// One round adds at most maxRoundExcess, since it may hold one long burst. The total
	// stops at maxExcess, so that it soon falls again when the loss ends.
	maxRoundExcess = 0.75 * overflowPackets
	maxExcess      = 2 * overflowPackets
	// Loss is explained up to toleratedRatio times the random loss plus toleratedLoss, which
	// leaves room for chance. A policer that drops less than this goes unnoticed.
	toleratedRatio = 1.2
	toleratedLoss  = 0.02
	// maxRandomLoss limits what the governor makes up for. If it mistakes an overflow for
	// random loss, it sends at most 1/(1-0.4) = 1.7 times too fast.
	maxRandomLoss = 0.4
	// heavyLoss is more than a usable radio link is expected to lose.
	heavyLoss = 1.0 / 3
	// The random loss is kept within maxRandomRatio of the recent loss, so that it falls when
	// the link improves. The margin keeps chance from wearing it down.
	maxRandomRatio = 1.1
	// The recent loss remembers a second, and at least recentPackets: 20 losses at 1%.
	recentPackets = 2000
	// outageRounds is how long lanes are given to detect the losses of an outage.
	outageRounds = 6

	// A share of losses is significant after significantSent packets, after significantLost
	// losses (a standard error of a quarter), or after significantClean packets without a
	// loss. Larger samples would be surer, but would keep a slow link backed off for longer.
	significantSent  = 150
	significantLost  = 16
	significantClean = 50
)

// A lossCount counts packets, and those of them that were lost.
type lossCount struct{ sent, lost float64 }

func (c lossCount) share() float64 { return min(max(0, c.lost)/max(c.sent, 1), 1) }

func (c lossCount) significant() bool {
	return c.sent >= significantSent || c.lost >= significantLost || c.sent >= significantClean && c.lost == 0
}

func (c lossCount) heavy() bool { return c.significant() && c.share() > heavyLoss }

// A lossEstimator tells random loss, such as a radio's, from the loss of an overflow.
type lossEstimator struct {
	random float64   // the share that is lost whatever the rate
	recent lossCount // a moving count of all losses but those of outages
	trial  lossCount // the count of probeLoss's current trial
	excess float64   // recent losses that random does not explain, in packets

	roundExcess  float64 // what excess was when the round began
	outage       float64 // how many further losses to put down to an outage
	outageRounds int     // rounds until outage is forgotten

	packets, lost int64 // as last counted
}

// count takes the packets sent and lost so far.
func (l *lossEstimator) count(packets, lost int64, bandwidth float64) {
	sent, gone := float64(packets-l.packets), float64(lost-l.lost)
	l.packets, l.lost = packets, lost
	ignored := max(0, min(l.outage, gone))
	l.outage, gone = l.outage-ignored, gone-ignored
	memory := max(recentPackets, bandwidth/packetSize)
	kept := memory / (memory + sent)
	l.recent = lossCount{l.recent.sent*kept + sent, l.recent.lost*kept + gone}
	l.trial = lossCount{l.trial.sent + sent, l.trial.lost + gone}
	l.excess = min(max(0, l.excess+gone-l.tolerated()*sent), l.roundExcess+maxRoundExcess, maxExcess)
}

// tolerated is the highest share of losses that the random loss explains.
func (l *lossEstimator) tolerated() float64 { return toleratedRatio*l.random + toleratedLoss }

func (l *lossEstimator) overflowing() bool { return l.excess > overflowPackets }

// setRandom accepts a share of losses as the path's random loss.
func (l *lossEstimator) setRandom(share float64) { l.random, l.excess = min(share, maxRandomLoss), 0 }

// ignoreOutage puts the next so many lost packets down to an outage.
func (l *lossEstimator) ignoreOutage(packets float64) {
	l.outage, l.outageRounds = max(l.outage, packets), outageRounds
}

func (l *lossEstimator) endRound() {
	l.roundExcess = l.excess
	l.outageRounds--
	if l.outageRounds <= 0 {
		l.outage = 0
	}
	l.random = min(l.random, maxRandomRatio*l.recent.share())
}
