package governor

import "math"

// The grid of limits is logarithmic. It reaches from an eighth of the sending rate to eight times
// that rate, and its last cell stands for no limit at all.
const (
	limitCells = 144
	cellRatio  = 1.03
	unlimited  = limitCells - 1
)

// A limit is steady, as a policer's is, or varies, as a radio's does.
const (
	steady = iota
	varying
	limitKinds
)

var (
	// lossLevels are the shares of random loss that the model considers, and lossPrior is how likely
	// each is on an unknown link.
	lossLevels = [...]float64{0.002, 0.01, 0.025, 0.05, 0.08, 0.12, 0.16, 0.21, 0.28}
	lossPrior  = [len(lossLevels)]float64{0.35, 0.15, 0.13, 0.1, 0.08, 0.07, 0.06, 0.045, 0.015}
	// drift is about how many cells each kind of limit moves between two readings.
	drift = [limitKinds]float64{steady: 0.3, varying: 5}
)

// How a link changes between two readings. With higher chances the model follows a change sooner,
// and is less sure of a link that has not changed.
const (
	// The limit is an altogether new one with newLimitChance, or with floodLimitChance if the reading
	// is a flood. A new limit is none at all with unlimitedChance.
	newLimitChance   = 0.02
	floodLimitChance = 0.5
	unlimitedChance  = 0.2
	// The random loss is a new one with newLossChance. A link beyond its limit shows nothing of its
	// random loss, so fullLossChance then makes the model forget what it has learnt of that.
	newLossChance  = 0.002
	fullLossChance = 0.08
)

// How much a reading proves.
const (
	// Losses come in bursts, so a packet counts as packetWeight of an independent trial. A reading
	// counts as at most maxTrials, because no link follows the model exactly.
	packetWeight = 0.7
	maxTrials    = 60
	// With burstChance, random loss comes in runs of burstLosses packets on average.
	burstChance = 0.3
	burstLosses = 4
	// hiddenChance is the chance that a queue or a token bucket hides an overflow for one reading.
	hiddenChance = 0.05
	// Readings at one rate fit random loss as well as they fit a limit, and mistaking a limit for
	// random loss wastes packets for good. So each counts against a share p by e^(-suspicion × p).
	suspicion = 2.5
	// Radios have queues, so a varying limit that drops packets without one is this unlikely.
	queuelessChance = 0.15
	// If the first reading shows a queue, the limit is probably within nearCells of what was
	// delivered. Those cells together get nearWeight, beside 1 for the usual prior.
	nearCells  = 4
	nearWeight = 0.3
)

// A lossModel is a Bayesian filter over the two causes of loss. A link loses a share of its packets at
// random, and it delivers no more than its limit. One reading cannot tell the two apart, but readings
// at different rates can. The model holds a probability for each pair of a share and a limit.
type lossModel struct {
	lowest int // the first cell's limit is cellRatio to this power, in bytes a second
	chance [limitKinds][len(lossLevels)][limitCells]float64
}

// cellOf returns the power of cellRatio that is nearest to a rate.
func cellOf(rate float64) int { return int(math.Round(math.Log(rate) / math.Log(cellRatio))) }

// newLossModel returns the model of an unknown link that delivers this rate, with a queue or without.
func newLossModel(delivered float64, queued bool) *lossModel {
	const middle = limitCells / 2
	m := &lossModel{lowest: cellOf(delivered) - middle}
	m.renew(1, 1)
	if queued {
		m.rows(func(_, level int, row *[limitCells]float64) {
			for cell := middle - nearCells; cell < middle+nearCells; cell++ {
				row[cell] += nearWeight * lossPrior[level] / limitKinds / (2 * nearCells)
			}
		})
	}
	return m
}

// update takes a reading, and returns the chance that the link was beyond its limit. The model
// is then about the next reading.
func (m *lossModel) update(r reading) (full float64) {
	// Worse loss than this would put the limit at the edge of the grid.
	const mostLoss = 0.8
	r.loss.sent = max(r.loss.sent, r.loss.lost/mostLoss)
	sent := r.delivered / (1 - r.loss.share())
	m.centre(cellOf(sent) - limitCells/2)
	if r.loss.flooded() {
		m.renew(floodLimitChance, 0)
	}
	full = m.weigh(sent, r)
	m.spread()
	m.renew(newLimitChance, newLossChance+fullLossChance*full)
	return full
}

// randomLoss returns the share that the random loss stays under with this chance.
func (m *lossModel) randomLoss(chance float64) (share float64) {
	byLevel, _ := m.marginals()
	for level, here := range byLevel {
		// A level stands for the shares that are nearer to it than to its neighbours.
		above := (lossLevels[level] + lossLevels[min(level+1, len(lossLevels)-1)]) / 2
		if here >= chance {
			return share + (above-share)*chance/here
		}
		chance, share = chance-here, above
	}
	return share
}

// limit returns the delivery rate that the limit stays under with this chance. It may be infinite.
func (m *lossModel) limit(chance float64) float64 {
	_, byLimit := m.marginals()
	for cell := range unlimited {
		here := byLimit[steady][cell] + byLimit[varying][cell]
		if here >= chance {
			return math.Pow(cellRatio, float64(m.lowest+cell)+chance/here-0.5)
		}
		chance -= here
	}
	return math.Inf(1)
}

func (m *lossModel) rows(visit func(kind, level int, row *[limitCells]float64)) {
	for kind := range m.chance {
		for level := range m.chance[kind] {
			visit(kind, level, &m.chance[kind][level])
		}
	}
}

// marginals returns the probability of each share of random loss, and of each limit.
func (m *lossModel) marginals() (byLevel [len(lossLevels)]float64, byLimit [limitKinds][limitCells]float64) {
	m.rows(func(kind, level int, row *[limitCells]float64) {
		for cell, chance := range row {
			byLevel[level] += chance
			byLimit[kind][cell] += chance
		}
	})
	return byLevel, byLimit
}

// centre moves the grid. Limits that it leaves behind join its first or last cell.
func (m *lossModel) centre(lowest int) {
	m.rows(func(_, _ int, row *[limitCells]float64) {
		moved := [limitCells]float64{unlimited: row[unlimited]}
		for cell, chance := range row[:unlimited] {
			moved[min(max(cell+m.lowest-lowest, 0), unlimited)] += chance
		}
		*row = moved
	})
	m.lowest = lowest
}

// spread lets each limit drift, by smoothing its row upwards and then downwards.
func (m *lossModel) spread() {
	m.rows(func(kind, _ int, row *[limitCells]float64) {
		passed := drift[kind] / (1 + drift[kind])
		for cell := range unlimited - 1 {
			row[cell], row[cell+1] = row[cell]*(1-passed), row[cell+1]+row[cell]*passed
		}
		for cell := unlimited - 1; cell > 0; cell-- {
			row[cell], row[cell-1] = row[cell]*(1-passed), row[cell-1]+row[cell]*passed
		}
	})
}

// renew mixes in the chances that the limit, and that the random loss, have nothing to do with the past.
func (m *lossModel) renew(limitChance, lossChance float64) {
	byLevel, byLimit := m.marginals()
	m.rows(func(kind, level int, row *[limitCells]float64) {
		fresh := limitChance * ((1-lossChance)*byLevel[level] + lossChance*lossPrior[level]) / limitKinds
		for cell := range row {
			prior := (1 - unlimitedChance) / unlimited
			if cell == unlimited {
				prior = unlimitedChance
			}
			row[cell] = (1-limitChance)*((1-lossChance)*row[cell]+lossChance*lossPrior[level]*byLimit[kind][cell]) + fresh*prior
		}
	})
}

// weigh multiplies each probability by the likelihood of a reading that was sent at this rate, and
// makes them sum to 1 again. It returns the sum of those whose limit was exceeded.
func (m *lossModel) weigh(sent float64, r reading) (full float64) {
	const tiny = 1e-30 // keeps logarithms finite, and the total above zero
	trials, share := min(packetWeight*r.loss.sent, maxTrials), max(r.loss.share(), tiny)
	// This is the binomial likelihood, relative to that of a perfect fit.
	likelihood := func(expected float64) float64 {
		return tiny + math.Exp(trials*(share*math.Log(expected/share)+(1-share)*math.Log((1-expected)/(1-share))))
	}
	var total float64
	m.rows(func(kind, level int, row *[limitCells]float64) {
		random := lossLevels[level]
		within, trust := likelihood(random), math.Exp(-suspicion*random*math.Sqrt(trials/maxTrials))
		if excess := r.loss.lost - random*r.loss.sent; excess > 0 {
			within += burstChance * min(1, random*r.loss.sent/burstLosses) * math.Exp(-excess/burstLosses)
		}
		cell := 0
		for passing := math.Pow(cellRatio, float64(m.lowest)) / sent; passing < 1-random; passing *= cellRatio {
			fit := (1 - hiddenChance) * likelihood(1-passing)
			if share < 1-passing {
				fit += hiddenChance * within
			}
			if kind == varying && !r.queued {
				fit *= queuelessChance
			}
			row[cell] *= fit * trust
			full, total, cell = full+row[cell], total+row[cell], cell+1
		}
		for ; cell < limitCells; cell++ {
			row[cell] *= within * trust
			total += row[cell]
		}
	})
	m.rows(func(_, _ int, row *[limitCells]float64) {
		for cell := range row {
			row[cell] /= total
		}
	})
	return full / total
}
