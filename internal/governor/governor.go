// Package governor decides how many lanes a link has and how fast they may
// send. It is a pure state machine: measurements and the time go in.
//
// The first lane of a link is an ordinary QUIC connection, which the governor
// never holds back. The others only take capacity that would otherwise lie
// idle: they send while the link as a whole is under a rate that follows the
// measured delivery rate, and that falls as soon as a queue builds up.
package governor

import (
	"math"
	"time"
)

const (
	// FirstLanes is how many lanes a link opens before anything is known.
	FirstLanes = 4

	packetSize  = 1300
	freshWindow = 32 * 1200 // of a new quic-go connection

	// Headroom is how far the rate exceeds the bandwidth while there is no queue.
	startHeadroom = 1.5
	probeHeadroom = 0.15
	minHeadroom   = 0.02

	minRound      = 25 * time.Millisecond
	minQueue      = 5 * time.Millisecond // absorbs the jitter of timers
	bandwidthLife = 8                    // rounds for which a sample counts
	probeEvery    = 8                    // verdicts between probes of a link that shows no queue
	shedAfter     = time.Second
)

// A Sample is the state of a link, summed over its lanes. Counters never fall.
type Sample struct {
	// RTT is the least of the round trips measured since the last sample, or 0.
	RTT time.Duration
	// MinRTT is the least round trip that any lane ever saw.
	MinRTT time.Duration
	// Packets were sent, and Lost of them never arrived.
	Packets, Lost int64
	// Sent counts bytes given to lanes, and Extra those not for the first one.
	Sent, Extra int64
	// Window is the sum of the congestion windows of the open Lanes.
	Window int64
	Lanes  int
	// Idle says that since the last sample the link had room but nothing to send.
	Idle bool
}

// A Governor controls one link from one dial to the next.
type Governor struct {
	maxLanes int
	limit    float64 // bytes a second that the user allows

	delay    delay
	delivery delivery
	peaks    [bandwidthLife]float64 // the best delivery rate of each recent round
	guess    float64                // stands in for the bandwidth until that is measured
	headroom float64
	loss     float64

	round   round
	rounds  int     // that were not idle
	judged  float64 // the bandwidth at the last verdict
	calm    int     // verdicts in a row at the least headroom
	surplus time.Duration

	rate  float64
	lanes int
}

type round struct {
	start time.Time
	first Sample
	ticks int
	idle  int
}

// New returns the Governor of a link with this round trip, which starts with
// the given number of lanes. limit is in bytes a second; 0 is none.
func New(now time.Time, rtt time.Duration, lanes, maxLanes int, limit int64) *Governor {
	g := &Governor{maxLanes: maxLanes, limit: math.Inf(1), headroom: startHeadroom, lanes: lanes}
	if limit > 0 {
		g.limit = float64(limit)
	}
	g.delay.start(now, rtt)
	g.guess = float64(lanes) * freshWindow / max(rtt, time.Millisecond).Seconds() * 0.6
	g.setRate()
	return g
}

// Rate is the bytes a second under which the extra lanes may send.
func (g *Governor) Rate() float64 { return g.rate }

// Lanes is how many lanes the link should have.
func (g *Governor) Lanes() int { return g.lanes }

// Loss is the recent share of packets lost.
func (g *Governor) Loss() float64 { return g.loss }

// Bandwidth is the best recent delivery rate, in bytes a second.
func (g *Governor) Bandwidth() float64 {
	best := g.guess
	for _, peak := range g.peaks {
		best = max(best, peak)
	}
	return min(best, g.limit)
}

// Delivered takes the receiver's count of bytes on this link, with its clock.
func (g *Governor) Delivered(clock time.Duration, bytes int64) {
	// A short span reacts quickly while the rate climbs. A long one keeps jitter
	// from passing for bandwidth.
	span := max(g.delay.base, 100*time.Millisecond)
	if g.headroom > 0.5 {
		span = max(g.delay.base/2, 20*time.Millisecond)
	}
	if g.delivery.add(clock, bytes, span) {
		peak := &g.peaks[g.rounds%bandwidthLife]
		*peak = max(*peak, g.delivery.rate)
	}
}

// Pause says that the link is not working, so that the round teaches nothing.
func (g *Governor) Pause() { g.round = round{} }

// Tick takes a sample. It is called every few milliseconds.
func (g *Governor) Tick(now time.Time, s Sample) {
	g.delay.add(now, s.RTT, s.MinRTT)
	if g.round.ticks == 0 {
		g.round = round{start: now, first: s}
	}
	g.round.ticks++
	if s.Idle {
		g.round.idle++
	}
	if length := now.Sub(g.round.start); length >= max(g.delay.base, minRound) {
		g.endRound(s, length)
		g.round = round{}
	}
	g.setRate()
	if !s.Idle {
		g.addLanes(s)
	}
}

func (g *Governor) setRate() {
	queue, target := g.delay.queue(), g.delay.target()
	if queue <= target || g.delivery.rate == 0 {
		g.rate = g.Bandwidth() * (1 + g.headroom*max(0, 1-queue.Seconds()/target.Seconds()))
	} else {
		// The link is full, so what it delivers now is all that there is for us.
		drain := (queue - target).Seconds() / (2 * max(g.delay.base, 2*minRound)).Seconds()
		g.rate = g.delivery.rate * max(0.5, 1-drain)
	}
	if g.delay.draining {
		g.rate /= 2
	}
	g.rate = min(g.rate, g.limit)
}

func (g *Governor) endRound(s Sample, length time.Duration) {
	packets := float64(s.Packets - g.round.first.Packets)
	lost := float64(max(0, s.Lost-g.round.first.Lost))
	flooded := packets >= 32 && lost > packets*(0.15+2*g.loss)
	if packets > 0 {
		g.loss += (min(1, lost/packets) - g.loss) * packets / (packets + 500)
	}
	if 2*g.round.idle > g.round.ticks {
		return
	}
	g.rounds++
	g.peaks[g.rounds%bandwidthLife] = g.delivery.rate
	if g.delivery.rate > 0 && (g.rounds >= 3 || flooded) {
		g.guess = 0
	}
	switch {
	case flooded:
		g.headroom = max(minHeadroom, min(g.headroom/2, probeHeadroom))
	case g.rounds%2 == 1 && g.guess == 0:
		// A change of rate takes two rounds to show in the delivery rate.
		g.judgeHeadroom()
	}
	g.shedLanes(s, length)
}

// judgeHeadroom keeps sending above the bandwidth only while that raises it.
func (g *Governor) judgeHeadroom() {
	bandwidth := g.Bandwidth()
	grew := bandwidth > g.judged*(1+min(g.headroom/3, 0.25))
	g.judged = bandwidth
	empty := g.delay.queue() < g.delay.target()/4
	switch {
	case grew && empty:
		g.headroom, g.calm = min(2*g.headroom, startHeadroom), 0
	case grew:
	case g.headroom > minHeadroom:
		g.headroom = max(minHeadroom, min(g.headroom/2, 2*probeHeadroom))
	case empty:
		if g.calm++; g.calm >= probeEvery {
			g.headroom, g.calm = probeHeadroom, 0
		}
	}
}
