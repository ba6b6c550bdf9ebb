package governor

const (
	// The recent loss remembers a second, and at least recentPackets: 20 losses at 1%.
	recentPackets = 2000
	// outageRounds is how long lanes are given to detect the losses of an outage.
	outageRounds = 6
	// A link is flooded if it loses over floodShare of its packets, which no usable radio link
	// does, and at least floodLosses of them.
	floodShare  = 0.45
	floodLosses = 10
)

// A lossCount counts packets, and those of them that were lost.
type lossCount struct{ sent, lost float64 }

func (c lossCount) share() float64 { return min(max(0, c.lost)/max(c.sent, 1), 1) }

func (c lossCount) plus(d lossCount) lossCount { return lossCount{c.sent + d.sent, c.lost + d.lost} }

func (c lossCount) flooded() bool { return c.lost >= floodLosses && c.share() > floodShare }

// A lossEstimator counts the packets that QUIC declares lost, but for those of outages.
type lossEstimator struct {
	random float64   // the share that is lost whatever the rate, as the lossModel has it
	recent lossCount // a moving count
	total  float64
	// latest counts the packets that were acknowledged or lost in this round and the last. thisRound
	// is its newer part.
	latest, thisRound lossCount

	outage       float64 // how many further losses to put down to an outage
	outageRounds int     // rounds until outage is forgotten

	packetSize    float64 // the mean
	packets, lost int64   // as last counted
}

// count takes a sample, and the bytes that have been settled since the last. It returns about how
// many of those were lost, outages included.
func (l *lossEstimator) count(s Sample, settled int64, bandwidth float64) (lostBytes float64) {
	sent, gone := float64(s.Packets-l.packets), float64(s.Lost-l.lost)
	l.packets, l.lost, l.packetSize = s.Packets, s.Lost, float64(s.Sent+minPacketSize)/float64(s.Packets+1)
	lostBytes = gone * l.packetSize
	if s.Dropped > 0 {
		l.ignoreOutage(l.outage + float64(s.Dropped)) // they never reached the link
	}
	ignored := max(0, min(l.outage, gone))
	l.outage, gone = l.outage-ignored, gone-ignored
	memory := max(recentPackets, bandwidth/packetSize)
	kept := memory / (memory + sent)
	l.recent = lossCount{l.recent.sent*kept + sent, l.recent.lost*kept + gone}
	news := lossCount{float64(settled) / max(l.packetSize, minPacketSize), gone}
	l.total, l.latest, l.thisRound = l.total+gone, l.latest.plus(news), l.thisRound.plus(news)
	return lostBytes
}

// ignoreOutage puts the next so many lost packets down to an outage.
func (l *lossEstimator) ignoreOutage(packets float64) {
	l.outage, l.outageRounds = max(l.outage, packets), outageRounds
}

func (l *lossEstimator) endRound() {
	l.latest, l.thisRound = l.thisRound, lossCount{}
	l.outageRounds--
	if l.outageRounds <= 0 {
		l.outage = 0
	}
}
