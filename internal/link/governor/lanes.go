package governor

import (
	"math"
	"time"
)

// What a lane costs and carries.
const (
	// freshWindow is the congestion window of a new connection, which quic-go sets to 32 packets.
	freshWindow = 32 * minPacketSize
	// A lane is worn once its window is under wornWindow.
	wornWindow = freshWindow * 5 / 8
	// renoConstant gives NewReno's mean window at loss rate p, √(renoConstant/p) packets. It is
	// (1+β)/(2(1-β)) for quic-go's backoff factor β = 0.7.
	renoConstant = 2.8
	// handshakeBytes is about what opening a lane sends: three full packets.
	handshakeBytes = 3700
	// A link that needs longer than slowHandshake for those bytes, one under 3.7 Mbit/s, is
	// slow: a handshake delays its data noticeably.
	slowHandshake = 8 * time.Millisecond
	// A flight whose last packets are lost ends in QUIC's probe timeout, which is probeTimeout or
	// more. The share of such flights is about timeoutsPerLoss times the loss rate.
	probeTimeout    = 25 * time.Millisecond
	timeoutsPerLoss = 5
	// minLaneCycle is about how often a lane gets to send on a flooded link, however short its RTT.
	minLaneCycle = probeTimeout / 4
)

// When to open lanes. Too few leave the link idle. Too many cost handshakes, and push
// other flows aside.
const (
	// Lanes are added when their windows sum to less than growBelow times the need, and then
	// up to growTo times the need. The gap keeps them from being opened one by one.
	growBelow, growTo = 1.1, 1.3
	// One step multiplies the lanes by at most maxGrowth, in case the need is overestimated.
	maxGrowth = 4
	// slowStartGrowth anticipates the growth of windows that have not yet met a loss.
	slowStartGrowth = 1.5
	// Handshakes take at most one part in handshakeDivisor of the rate, and data has the rest.
	handshakeDivisor = 3
	// The need is planned for an RTT of at most maxPlannedRTTs times the minimum. The rest is
	// spent in queues or busy processors, which more lanes would only load further.
	maxPlannedRTTs = 6
	// Lanes are planned for at most maxUnprovenLoss beyond the random loss. More may be an
	// overflow, which more lanes would make worse.
	maxUnprovenLoss = 0.03
	// A lane is worth its handshake if at least minLaneWork bytes are left for it.
	minLaneWork = 3 * freshWindow
	// No lanes are added behind a queue that exceeds both the minimum RTT and bloatedQueue.
	bloatedQueue = 50 * time.Millisecond
	// Lanes that are often full grow by one part in blockedGrowthDivisor each round, but only
	// until their windows sum to blockedGrowTo times the need.
	blockedGrowthDivisor = 8
	blockedGrowTo        = 1.6
)

// When to close lanes. This is slow, because opening them again costs handshakes.
const (
	// Lanes are surplus if their windows sum to surplusRatio times the need, or if nothing is
	// lost and the first lane carries all but one part in extraShareDivisor of the data.
	surplusRatio      = 2.5
	extraShareDivisor = 20
	// After surplusRounds of that, and at least minSurplusTime, keptShare of the lanes stay.
	surplusRounds  = 12
	minSurplusTime = time.Second
	keptShare      = 0.67
	// A slow link needs its second lane after every loss, so keptLanes are never surplus.
	keptLanes = 2
)

// A laneCount decides how many lanes a link needs so that NewReno holds nothing back.
type laneCount struct {
	target  int           // how many the link needs
	limit   int           // how many the user allows
	wanted  int           // follows target, no faster than the link can take handshakes
	credit  float64       // handshakes that may be sent now
	tooFew  bool          // the lanes' windows hardly cover the BDP
	surplus time.Duration // how long there have been more lanes than needed
}

// neededWindow is the sum of congestion windows with which the lanes hold nothing back.
func (g *Governor) neededWindow() float64 {
	rtt := min(g.rtt.latest+(g.ackSpread()-g.inFlight.tick)/2, max(g.rtt.min, g.rtt.discountIfLocal(maxPlannedRTTs*g.rtt.min)))
	need := max(g.keptBytes(), min(g.window(), min(g.pacingRate(), g.limit)*rtt.Seconds()))
	// However short the path is, a lane whose last packet was lost waits for a timeout.
	// The highest rate may be a token bucket's burst, so the latest one counts.
	need = max(need, min(g.bandwidth.latest, g.capacity())*min(timeoutsPerLoss*g.plannedLoss(), 1)*probeTimeout.Seconds())
	// On a slow link, a lane is not worth opening just to keep the standing queue. But a link
	// may seem slow only because loss holds back its first lanes.
	onlyLossy := g.phase == startup && !g.probeRTT.sawQueue && g.loss.lost > 0
	if g.TimeFor(handshakeBytes) > slowHandshake && !onlyLossy && g.cross.belief != confirmed {
		if g.Ceiling() > 0 {
			return min(need, g.bdp()) // the spread is then mostly the shaper's
		}
		return min(need, g.bdp()+g.capacity()*g.ackSpread().Seconds())
	}
	return need
}

// plannedLoss is the loss rate to plan lanes for.
func (g *Governor) plannedLoss() float64 {
	if g.ceiling.overflowed || g.phase != startup && !g.cross.frequentLoss() {
		return min(g.Loss(), g.loss.random)
	}
	return min(g.Loss(), g.loss.random+maxUnprovenLoss)
}

// mayAddLanes is false during ProbeRTT, and behind a long queue of the link's own, which
// handshakes would only lengthen.
func (g *Governor) mayAddLanes() bool {
	bloated := g.rtt.latest > g.rtt.min+max(g.rtt.min, bloatedQueue)+g.rtt.noise()
	return (!bloated || g.cross.belief == confirmed) && (g.phase == startup || g.phase == cruise)
}

// Worn reports whether a lane with this congestion window should be replaced by a fresh one,
// whose window is much larger. That is the only way left to fill a link that has
// all the lanes it may have.
func (g *Governor) Worn(window int64) bool {
	return g.lanes.tooFew && g.lanes.wanted == g.lanes.limit && window < wornWindow
}

// renoWindow is NewReno's mean congestion window at a loss rate.
func renoWindow(loss float64) float64 { return packetSize * math.Sqrt(renoConstant/loss) }

// growLanes raises the target in one step, once the open lanes are about to fall short of the need.
func (g *Governor) growLanes(s Sample) {
	l, need, steady := &g.lanes, g.neededWindow(), renoWindow(g.plannedLoss())
	if s.Lanes == 0 {
		return
	}
	have := float64(s.Window)
	l.tooFew = have < min(need, growBelow*g.bdp())
	switch {
	case s.Lost == 0 && g.phase == startup:
		have *= slowStartGrowth
	case have < 2*freshWindow*float64(s.Lanes):
		// Windows that are still near their initial size will soon shrink to what the loss allows.
		have = min(have, 2*steady*float64(s.Lanes))
	}
	each := min(freshWindow, steady)
	if have > blockedGrowTo*need && g.bandwidth.measured() {
		l.stopOpening()
	}
	have += float64(max(0, l.target-s.Lanes)) * each
	if have < growBelow*need {
		more := int(min(math.Ceil((growTo*need-have)/each), float64(l.limit)))
		l.target = max(l.target, min(max(l.target, s.Lanes)+more, maxGrowth*s.Lanes, l.limit))
	}
}

// fitTo opens no more lanes than there is data left for. A new lane is ready a round trip from now,
// when the open ones will have taken another window's worth.
func (l *laneCount) fitTo(s Sample) {
	if s.Remaining >= 0 {
		l.target = max(l.wanted, min(l.target, s.Lanes+int(float64(s.Remaining-s.Window)/minLaneWork)))
	}
}

// open moves wanted towards the target. bytes is what the link may send in one tick.
func (l *laneCount) open(bytes float64) {
	l.credit = min(l.credit, 1) + bytes/handshakeDivisor/handshakeBytes
	more := int(min(l.credit, float64(l.target-l.wanted)))
	l.wanted, l.credit = l.wanted+more, l.credit-float64(more)
}

func (l *laneCount) stopOpening() { l.target = l.wanted }

// fitInto keeps about one lane for each packet in bytes, which is what the link carries while
// each lane sends once. NewReno always allows a lane two packets, so more lanes would flood it.
func (l *laneCount) fitInto(bytes float64) {
	l.wanted = min(l.wanted, 1+int(min(bytes/packetSize, float64(l.limit))))
	l.target = l.wanted
}

// shrink keeps a share of the lanes, and at least one.
func (l *laneCount) shrink(share float64) {
	l.wanted = max(1, int(share*float64(l.wanted)))
	l.target = l.wanted
}

// endRound adds lanes if they often had no room although their windows seemed enough, as
// happens when many wait for a timeout. It closes lanes that have long been surplus.
func (l *laneCount) endRound(r round, need float64, mayAdd bool) {
	delay := max(minSurplusTime, surplusRounds*r.length)
	blocked, window := mayAdd && r.laneLimited(), float64(r.last.Window)
	if blocked && l.target <= r.last.Lanes && window < blockedGrowTo*need {
		l.target = max(l.target, min(r.last.Lanes+1+r.last.Lanes/blockedGrowthDivisor, l.limit))
	}
	if blocked || l.wanted <= keptLanes || (extraShareDivisor*r.extra > r.given || r.lostAny()) && window < surplusRatio*need {
		l.surplus = 0
		return
	}
	l.surplus += r.length
	if l.surplus >= delay {
		l.shrink(keptShare)
		l.surplus = delay / 2 // the next step comes twice as soon
	}
}
