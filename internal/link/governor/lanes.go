package governor

import (
	"math"
	"time"
)

const (
	// freshWindow is the congestion window of a new quic-go connection.
	freshWindow = 32 * 1200
	// handshakeBytes is what opening a lane sends.
	handshakeBytes = 3700
	// A link that needs longer than slowHandshake for that is slow.
	slowHandshake = 8 * time.Millisecond
	// leastLaneCycle is about how often a lane gets to send on a lossy link, however
	// short: one flight in four or so ends in QUIC's probe timeout of 25 ms and more.
	leastLaneCycle = 6 * time.Millisecond
)

// lanes decides how many lanes a link needs so that NewReno holds nothing back.
type lanes struct {
	target, most int
	wanted       int     // follows the target, no faster than the link can take handshakes
	credit       float64 // in handshakes
	short        bool    // their windows hardly fill the pipe
	surplus      time.Duration
}

// need is the sum of congestion windows with which the lanes hold nothing back.
func (g *Governor) need() float64 {
	// Round trips of many times the base are spent in queues or busy processors,
	// which more lanes would only load further.
	rtt := min(g.delay.latest+(g.spread()-g.flight.tick)/2, max(g.delay.base, g.delay.ofPath(6*g.delay.base)))
	need := min(g.window(), min(g.pacingRate(), g.limit)*rtt.Seconds())
	// On a slow link a lane is not worth opening just for the queue. But a link may
	// seem slow only because loss holds back its first lanes.
	onlyLossy := g.phase == climbing && !g.drain.queued && g.loss.lost > 0
	if g.TimeFor(handshakeBytes) > slowHandshake && !onlyLossy {
		return min(need, g.pipe()+g.capacity()*g.spread().Seconds())
	}
	return need
}

// laneLoss is the loss to plan lanes for. More of them do not help an overflow.
func (g *Governor) laneLoss() float64 {
	if g.phase != climbing && !g.neighbours.frequentLoss() {
		return g.loss.random
	}
	return min(g.Loss(), g.loss.random+0.03)
}

// mayAddLanes is false behind a long queue, to which handshakes would only add.
func (g *Governor) mayAddLanes() bool {
	bloated := g.delay.latest > g.delay.base+max(g.delay.base, 50*time.Millisecond)+2*g.delay.jitter
	return !bloated && (g.phase == climbing || g.phase == cruising && !g.neighbours.holdsBack())
}

// Worn reports whether a lane with this congestion window is better replaced by
// a fresh one. That is the only way left to fill a link that has all its lanes.
func (g *Governor) Worn(window int64) bool {
	return g.lanes.short && g.lanes.wanted == g.lanes.most && window < freshWindow/2
}

// steadyWindow is what NewReno holds at a loss rate.
func steadyWindow(loss float64) float64 { return packetSize * math.Sqrt(2.8/loss) }

// growLanes steps straight to the lanes that the need calls for, once the open
// ones are about to fall short of it.
func (g *Governor) growLanes(s Sample) {
	l, need, steady := &g.lanes, g.need(), steadyWindow(g.laneLoss())
	if s.Lanes == 0 {
		return
	}
	have := float64(s.Window)
	l.short = have < min(need, 1.1*g.pipe())
	switch {
	case s.Lost == 0 && g.phase == climbing:
		have *= 1.5 // windows grow fast until their first loss
	case have < 2*freshWindow*float64(s.Lanes):
		have = min(have, 2*steady*float64(s.Lanes)) // fresh ones do not last
	}
	each := min(freshWindow, steady)
	have += float64(max(0, l.target-s.Lanes)) * each
	if have < 1.1*need {
		more := int(min(math.Ceil((1.3*need-have)/each), float64(l.most)))
		l.target = max(l.target, min(max(l.target, s.Lanes)+more, 4*s.Lanes, l.most))
	}
}

// open takes the bytes that the link may send in a tick, and spends up to a third
// of them on handshakes.
func (l *lanes) open(bytes float64) {
	earned := bytes / 3 / handshakeBytes
	l.credit = min(l.credit, 1) + earned
	more := int(min(l.credit, float64(l.target-l.wanted)))
	l.wanted, l.credit = l.wanted+more, l.credit-float64(more)
}

func (l *lanes) stopOpening() { l.target = l.wanted }

// limit closes lanes that would flood the link with nothing but the two packets
// that NewReno always allows them. pipe is the bytes that it carries meanwhile.
func (l *lanes) limit(pipe float64) {
	l.wanted = min(l.wanted, 1+int(min(pipe/packetSize, float64(l.most))))
	l.target = l.wanted
}

func (l *lanes) shrink(share float64) {
	l.wanted = max(1, int(share*float64(l.wanted)))
	l.target = l.wanted
}

// endRound adds lanes if none had room although their windows seemed enough, as
// when many wait for a timeout. It closes those that have long been of no use.
func (l *lanes) endRound(r round, need float64, mayAdd bool) {
	patience := max(time.Second, 12*r.length)
	blocked, window := mayAdd && r.lanesShort(), float64(r.last.Window)
	if blocked && l.target <= r.last.Lanes && window < 1.6*need {
		l.target = max(l.target, min(r.last.Lanes+1+r.last.Lanes/8, l.most))
	}
	if blocked || (20*r.extra > r.given || r.lostAny()) && window < 2.5*need {
		l.surplus = 0
		return
	}
	l.surplus += r.length
	if l.surplus >= patience {
		l.shrink(0.67)
		l.surplus = patience / 2
	}
}
