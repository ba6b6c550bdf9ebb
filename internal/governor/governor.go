// Package governor decides how many lanes a link has and how fast they may
// send. It is a pure state machine: measurements and the time go in.
//
// The first lane of a link is an ordinary QUIC connection, which the governor
// never holds back. The others only take capacity that would otherwise lie
// idle: they send while the link as a whole is under a rate that follows the
// measured delivery rate, and that falls as soon as a queue builds up.
package governor

import (
	"cmp"
	"math"
	"time"
)

const (
	// FirstLanes is how many lanes a link opens before anything is known.
	FirstLanes = 4

	freshWindow = 32 * 1200 // of a new quic-go connection
	assumedRTT  = 100 * time.Millisecond
	minRound    = 25 * time.Millisecond

	// drainGain is the share by which the rate falls for each target's worth of
	// queue beyond the target. It empties the excess in about two round trips.
	drainGain = 0.08
)

// A Sample is the state of a link, summed over its lanes. Counters never fall.
type Sample struct {
	// RTT is the least of the round trips measured since the last sample, or 0.
	RTT time.Duration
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

// A Governor controls one link from one dial to the next. Its bytes are those
// of QUIC packets, without retransmissions.
type Governor struct {
	maxLanes int
	limit    float64 // bytes a second that the user allows

	delay     delay
	delivery  delivery
	headroom  headroom
	pause     pause
	arrears   arrears
	bandwidth float64
	guess     float64 // stands in for the bandwidth until that is measured
	loss      float64

	round   round
	rounds  int        // that were not idle
	sent    [3]float64 // the sending rates of the last few of them
	surplus time.Duration

	rate  float64
	lanes int
}

// A round is about one round trip of samples.
type round struct {
	start       time.Time
	first       Sample
	ticks, idle int
	allowed     float64 // the sum of the rate over the ticks
	flooded     bool
}

// New returns the Governor of a link that starts with the given number of
// lanes. rtt is 0 if unknown, and limit, in bytes a second, 0 if there is none.
func New(now time.Time, rtt time.Duration, lanes, maxLanes int, limit int64) *Governor {
	g := &Governor{maxLanes: maxLanes, limit: cmp.Or(float64(limit), math.Inf(1)), headroom: newHeadroom(), lanes: lanes}
	g.delay.add(now, rtt)
	g.pause.next = now.Add(firstPause)
	g.guess = 0.6 * float64(lanes) * freshWindow / max(cmp.Or(rtt, assumedRTT), time.Millisecond).Seconds()
	g.setRate()
	return g
}

// Rate is the bytes a second under which the extra lanes may send.
func (g *Governor) Rate() float64 { return g.rate }

// Lanes is how many lanes the link should have.
func (g *Governor) Lanes() int { return g.lanes }

// Loss is the recent share of packets lost.
func (g *Governor) Loss() float64 { return g.loss }

// Bandwidth is what the link is thought to deliver, in bytes a second.
func (g *Governor) Bandwidth() float64 { return min(max(g.bandwidth, g.guess), g.limit) }

// Delivered takes the receiver's count of bytes on this link, with its clock.
func (g *Governor) Delivered(clock time.Duration, bytes int64) {
	// A short span reacts quickly while the rate climbs. Later, a long one and
	// the sending rate keep jitter from passing for bandwidth.
	span, plausible := max(g.delay.base, 60*time.Millisecond), max(g.sent[0], g.sent[1], g.sent[2])
	if g.headroom.climbing() {
		span, plausible = max(g.delay.base/2, 20*time.Millisecond), math.Inf(1)
	}
	if g.delivery.add(clock, bytes, span) {
		g.bandwidth = max(g.bandwidth, min(g.delivery.rate, plausible))
	}
}

// Pause says that the link is not working, so that the round teaches nothing.
func (g *Governor) Pause() { g.round, g.delivery.counts = round{}, nil }

// Tick takes a sample. It is called every few milliseconds.
func (g *Governor) Tick(now time.Time, s Sample) {
	if g.delay.add(now, s.RTT); g.delay.base == 0 {
		return
	}
	if g.round.ticks == 0 {
		g.round = round{start: now, first: s}
	}
	g.round.ticks++
	g.round.allowed += g.rate
	if s.Idle {
		g.round.idle++
	}
	g.arrears.update(now, s, g.rate)
	g.watchForFlood(now, s)
	if length := now.Sub(g.round.start); length >= max(g.delay.base, minRound) {
		g.endRound(s, length)
		g.round = round{start: now, first: s, ticks: 1, allowed: g.rate}
	}
	g.pause.update(now, &g.delay, g.Bandwidth(), !s.Idle && !g.headroom.probing())
	g.setRate()
	if !s.Idle && !g.pause.active {
		g.addLanes(s)
	}
}

func (g *Governor) setRate() {
	fill := g.delay.fill()
	if fill <= 1 || g.delivery.rate == 0 {
		g.rate = g.Bandwidth() * (1 + g.headroom.value*max(0, 1-fill))
	} else {
		// The link is full, so what it delivers now is all that there is for us.
		g.rate = min(g.delivery.rate, g.Bandwidth()) * max(0.5, 1-drainGain*(fill-1))
	}
	if g.pause.active {
		g.rate /= 8
	}
	g.rate = min(g.rate, g.limit) * g.arrears.allows()
}

// floodLoss is the share of lost packets that random loss does not explain.
func (g *Governor) floodLoss() float64 { return 0.08 + 2*g.loss }

// watchForFlood notices a queue that overflows, and learns how deep it is.
func (g *Governor) watchForFlood(now time.Time, s Sample) {
	const longestBurst = 32 // fewer losses may be one burst of interference
	packets, lost := s.Packets-g.round.first.Packets, s.Lost-g.round.first.Lost
	if g.round.flooded || lost < longestBurst || float64(lost) < float64(packets)*g.floodLoss() {
		return
	}
	g.round.flooded = true
	if g.delay.overflowed(); g.delay.shallow() {
		g.arrears.overflowed(now, g.delay.base, lost, g.loss)
	}
	g.headroom.flooded(g.delay.depth < minTarget, g.loss)
	if g.delivery.rate > 0 {
		g.guess = 0
	}
}

func (g *Governor) endRound(s Sample, length time.Duration) {
	if packets := float64(s.Packets - g.round.first.Packets); packets > 0 {
		lost := max(0, float64(s.Lost-g.round.first.Lost))
		g.loss += (min(lost/packets, g.floodLoss(), 1) - g.loss) * packets / (packets + 1000)
	}
	if 2*g.round.idle > g.round.ticks {
		return
	}
	g.rounds++
	g.delay.endRound()
	sent := float64(s.Sent-g.round.first.Sent) / length.Seconds()
	g.sent[g.rounds%len(g.sent)] = sent
	if g.delivery.rate == 0 || g.pause.echoing {
		return
	}
	if g.rounds >= 3 {
		g.guess = 0
	}
	if g.round.flooded || g.delay.fill() > 1 {
		g.bandwidth += (min(g.delivery.rate, g.bandwidth) - g.bandwidth) / 2
	} else if g.headroom.value > 0 {
		g.bandwidth += (min(g.delivery.rate, g.bandwidth) - g.bandwidth) / 8
	}
	// A rate that the lanes could not reach says nothing about the link.
	if g.guess == 0 && (sent > 0.8*g.round.allowed/float64(g.round.ticks) || g.headroom.value <= probeHeadroom) {
		g.headroom.endRound(g.Bandwidth(), g.delay.fill() < 0.25, g.loss)
	}
	g.shedLanes(s, length)
}
