package emulator

import "math/rand/v2"

// A lossChain is a two-state Markov chain that loses packets in runs.
type lossChain struct {
	random *rand.Rand
	losing bool
}

// next reports whether the next packet is lost.
func (c *lossChain) next(loss, burst float64) bool {
	if loss <= 0 || loss >= 1 {
		c.losing = false
		return loss >= 1
	}
	// The chance that a run of losses continues is set to give runs their mean length. It is never
	// less than the chance of an independent loss.
	chance := max(1-1/max(burst, 1), loss)
	if !c.losing {
		// In the long run as many runs begin as end.
		chance = loss * (1 - chance) / (1 - loss)
	}
	c.losing = c.random.Float64() < chance
	return c.losing
}
