package governor

import (
	"math"
	"time"
)

const packetSize = 1300

// need is the sum of congestion windows that carries the rate.
func (g *Governor) need() float64 {
	return g.rate * (g.delay.base + g.delay.queue()).Seconds()
}

// addLanes steps straight to the lanes that the rate calls for, once the open
// ones are about to hold it back.
func (g *Governor) addLanes(s Sample) {
	if s.Lanes == 0 || g.rounds == 0 || g.delay.fill() > 1 || g.round.flooded {
		return
	}
	// Windows double every round trip until their first loss. After that NewReno
	// holds about sqrt(2.8/p) packets at a loss rate of p.
	each := float64(s.Window) / float64(s.Lanes)
	if s.Lost == 0 && g.headroom.climbing() {
		each *= 2
	}
	// Until then it gains a packet each round trip, which on a short link is
	// sooner than a new lane is of use.
	steady, trips := packetSize*math.Sqrt(2.8/g.loss), 4*minRound/(g.delay.base+g.delay.queue())
	if each < steady/2 {
		each += packetSize * float64(trips)
	}
	coming := float64(max(0, g.lanes-s.Lanes)) * freshWindow
	if each*float64(s.Lanes)+coming >= 1.2*g.need() {
		return
	}
	growth := 4.0
	if g.delay.shallow() { // many handshakes at once would overflow it
		growth = 1.5
	}
	lanes := math.Ceil(min(1.4*g.need()/min(each, steady), growth*float64(s.Lanes), float64(g.maxLanes)))
	g.lanes = max(g.lanes, int(lanes))
}

// shedLanes closes lanes that have long been of no use: the first lane fills
// the link alone, or the windows far exceed the need.
func (g *Governor) shedLanes(s Sample, round time.Duration) {
	sent, extra := s.Sent-g.round.first.Sent, s.Extra-g.round.first.Extra
	if 20*extra > sent && float64(s.Window) < 2.2*g.need() {
		g.surplus = 0
		return
	}
	// The shorter the link, the sooner a lane can be had back.
	patience := min(max(50*g.delay.base, 4*minRound), time.Second)
	if g.surplus += round; g.surplus >= patience {
		g.lanes, g.surplus = max(1, g.lanes*2/3), patience/2
	}
}
