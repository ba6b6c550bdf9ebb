package governor

const (
	// overflowPackets are more losses than one burst of interference explains.
	overflowPackets = 40
	maxRandomLoss   = 0.4
	// outageRounds is how long lanes take to notice what an outage has lost.
	outageRounds = 6
)

// A tally counts packets, and those of them that were lost.
type tally struct{ sent, lost float64 }

func (t tally) share() float64 { return min(max(0, t.lost)/max(t.sent, 1), 1) }

// enough reports whether the share means something.
func (t tally) enough() bool { return t.sent >= 150 || t.lost >= 16 || t.sent >= 50 && t.lost == 0 }

// heavy is more loss than a radio link that is of any use has.
func (t tally) heavy() bool { return t.enough() && t.share() > 1.0/3 }

// loss tells the losses of the radio from those of a link that overflows.
type loss struct {
	random float64 // the share that is lost whatever the rate
	recent tally   // of about the last second or 2000 packets, whatever the cause
	trial  tally   // of a hold's trial
	excess float64 // packets lost of late that random does not explain

	roundExcess  float64 // what excess was when the round began
	outage       float64 // packets whose loss would be due to an outage
	outageRounds int

	packets, lost int64 // as last counted
}

// count takes the packets sent and lost so far.
func (l *loss) count(packets, lost int64, bandwidth float64) {
	sent, gone := float64(packets-l.packets), float64(lost-l.lost)
	l.packets, l.lost = packets, lost
	excused := max(0, min(l.outage, gone))
	l.outage, gone = l.outage-excused, gone-excused
	memory := max(2000, bandwidth/packetSize)
	kept := memory / (memory + sent)
	l.recent = tally{l.recent.sent*kept + sent, l.recent.lost*kept + gone}
	l.trial = tally{l.trial.sent + sent, l.trial.lost + gone}
	// One round alone is not enough, since it may be one long burst.
	l.excess = min(max(0, l.excess+gone-l.tolerated()*sent), l.roundExcess+0.75*overflowPackets, 2*overflowPackets)
}

// tolerated is the share of losses that chance may add up to.
func (l *loss) tolerated() float64 { return 1.2*l.random + 0.02 }

func (l *loss) overflowing() bool { return l.excess > overflowPackets }

// adopt takes a share for the path's own.
func (l *loss) adopt(share float64) { l.random, l.excess = min(share, maxRandomLoss), 0 }

// excuse puts the next so many losses down to an outage.
func (l *loss) excuse(packets float64) {
	l.outage, l.outageRounds = max(l.outage, packets), outageRounds
}

func (l *loss) endRound() {
	l.roundExcess = l.excess
	l.outageRounds--
	if l.outageRounds <= 0 {
		l.outage = 0
	}
	l.random = min(l.random, 1.1*l.recent.share())
}
