package governor

const (
	// Loss is random if it strikes more than one round in every rareLossPackets. Overflows
	// come at longer intervals, and take their packets all at once.
	rareLossPackets = 500
	// It also takes more than minLossRounds such rounds, since one or two may be overflows.
	minLossRounds = 2.5
	// The count remembers lossMemoryPackets, to which a round adds at most maxRoundPackets.
	// So it covers at least a dozen rounds even on a fast link.
	lossMemoryPackets, maxRoundPackets = 2400, 200
	// A round that loses more than strayLosses, and more than one packet in strayLossDivisor,
	// overflowed and is not counted. Otherwise a full queue would pass for a radio.
	strayLosses, strayLossDivisor = 2, 50
)

// lossRounds is a moving count of the rounds that lost a few packets, and of the packets in all rounds.
type lossRounds struct{ rounds, packets float64 }

// count takes a round. lossy says that the link is known to lose much at random.
func (c *lossRounds) count(r round, lossy bool) {
	if !lossy && r.losses().lost > max(strayLosses, r.packets()/strayLossDivisor) {
		return
	}
	packets := min(r.packets(), maxRoundPackets)
	kept := lossMemoryPackets / (lossMemoryPackets + packets)
	c.rounds, c.packets = c.rounds*kept, c.packets*kept+packets
	if r.lostAny() {
		c.rounds++
	}
}

// frequentLoss reports whether losses come too often to be overflows.
func (c *lossRounds) frequentLoss() bool {
	return c.rounds > minLossRounds && c.rounds*rareLossPackets > c.packets
}
