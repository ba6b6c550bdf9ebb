// Package governor is the congestion controller of a link: it decides how fast
// the link's lanes may send, how much they may have in flight, and how many
// there are. It is a pure state machine: measurements and the time go in.
//
// It keeps a model of the path with three figures: the bandwidth, the base round
// trip and the random loss. The pacing rate and the window follow from them.
// When the link shows more delay or more loss than the model explains, the
// governor slows down for a moment. What goes away was of its own making, and
// what stays becomes part of the model. docs/internals/links.md has the whole account.
package governor

import (
	"cmp"
	"math"
	"time"
)

const (
	packetSize = 1400
	// minRound is two ticks of the coarsest clock.
	minRound = 32 * time.Millisecond
)

// A Sample is the state of a link, summed over its lanes.
type Sample struct {
	// RTT is the least of the round trips measured since the last sample, or 0.
	RTT time.Duration
	// Sent is the bytes of all Packets so far, of which Lost never arrived.
	Sent, Packets, Lost int64
	// Window is the sum of the congestion windows of the open Lanes.
	Window int64
	Lanes  int
	// Since the last sample, the link had the right to send but was Idle for want
	// of data, or Blocked for want of a lane with room.
	Idle, Blocked bool
}

// A Governor controls one link from one dial to the next. Its bytes are those
// of QUIC packets, retransmissions included.
type Governor struct {
	limit float64 // bytes a second that the user allows

	start Start

	// The model.
	bandwidth bandwidth
	delay     delay
	bunching  bunching
	loss      loss

	// What it is doing; see phase.go.
	phase  phase
	climb  climb
	cruise cruise
	drain  drain
	hold   hold

	round      round
	flight     flight
	pacer      pacer
	lanes      lanes
	neighbours neighbours
}

// New returns the Governor of a link. The counters of its samples start at zero.
func New(now time.Time, s Start) *Governor {
	g := &Governor{
		limit:      cmp.Or(float64(s.Limit), math.Inf(1)),
		bandwidth:  bandwidth{guess: s.bandwidth(s.rtt())},
		start:      s,
		delay:      newDelay(now, s.rtt()),
		cruise:     cruise{since: now, headroom: fullHeadroom},
		drain:      drain{endedAt: now, base: s.rtt()},
		round:      newRound(now, Sample{}),
		flight:     flight{horizon: now, tickAt: now},
		lanes:      lanes{wanted: 1, target: s.Lanes(), most: s.MaxLanes, credit: 1},
		neighbours: neighbours{base: s.rtt()},
	}
	g.pacer.setRate(now, g.pacingRate(), 0)
	return g
}

// Lanes is how many lanes the link should have.
func (g *Governor) Lanes() int { return g.lanes.wanted }

// Loss is the recent share of packets lost.
func (g *Governor) Loss() float64 { return g.loss.recent.share() }

// Bandwidth is what the link is thought to deliver, in bytes a second.
func (g *Governor) Bandwidth() float64 { return min(g.bandwidth.estimate(), g.limit) }

// TimeFor is how long the link takes to deliver so many bytes.
func (g *Governor) TimeFor(bytes int64) time.Duration { return seconds(float64(bytes) / g.Bandwidth()) }

// Wait is how long until the lanes may be given more. While the window is full
// that is unknown, and ok is false.
func (g *Governor) Wait(now time.Time) (wait time.Duration, ok bool) {
	return g.pacer.wait(now), g.flight.bytes() < g.window()
}

// Spend accounts for bytes that were given to the first lane, or to an extra one.
func (g *Governor) Spend(now time.Time, bytes int64, extra bool) {
	g.pacer.charge(now, bytes)
	g.flight.given += bytes
	if g.round.given += bytes; extra {
		g.round.extra += bytes
	}
}

// Delivered takes the receiver's count of bytes on this link, with its clock.
func (g *Governor) Delivered(clock time.Duration, bytes int64) {
	// A short span reacts quickly. A long one keeps jitter from passing for bandwidth.
	span := max(g.delay.base, 50*time.Millisecond)
	if g.phase == climbing {
		span = max(g.delay.base/4, 20*time.Millisecond)
	}
	if !g.bandwidth.measure(clock, bytes, max(span, 2*g.spread())) {
		return
	}
	// A hold sends less than the link carries, so all that it could add is noise.
	if g.phase != holding || g.hold.rounds < 2 {
		g.bandwidth.believe()
	}
}

// Tick takes a sample. It is called every few milliseconds.
func (g *Governor) Tick(now time.Time, s Sample) {
	g.measure(now, s)
	if g.flight.horizon.After(g.round.start) && now.Sub(g.round.start) >= minRound {
		g.endRound(now, s)
	}
	g.react(now)
	if !s.Idle && g.mayAddLanes() {
		g.growLanes(s)
	}
	g.lanes.open(g.pacingRate() * g.flight.tick.Seconds())
	g.pacer.setRate(now, g.pacingRate(), g.flight.tick)
}

func (g *Governor) measure(now time.Time, s Sample) {
	g.round.add(s)
	g.flight.count(now, s.Sent)
	g.pacer.refund()
	g.pacer.count(now, s.Sent)
	if g.pacer.forgive(max(g.pipe(), 8*packetSize)) {
		g.round.overran = true
	}
	g.loss.count(s.Packets, s.Lost, g.Bandwidth())
	if s.RTT > 0 {
		// A link that overflows keeps answering. One that fell silent had an outage.
		usual := max(g.delay.base/2, 40*time.Millisecond) + g.spread() + g.TimeFor(4*packetSize)
		if now.Sub(g.delay.heardAt) > usual && g.phase != climbing && !g.loss.overflowing() {
			g.loss.excuse(g.flight.bytes() / packetSize)
		}
		g.delay.add(now, s.RTT)
		g.flight.acknowledge(now.Add(-s.RTT))
	}
	if !g.bandwidth.measured() {
		// A coarse clock hides how long a short round trip is.
		g.bandwidth.guess = g.start.bandwidth(max(g.delay.base, 2*(g.flight.tick-usualTick)))
	}
	g.bunching.add(now, g.flight.settled, g.Bandwidth()/(1-min(max(g.Loss(), g.loss.random), maxRandomLoss)))
}

func (g *Governor) endRound(now time.Time, s Sample) {
	r := g.round.close(now, s, g.delay.latest)
	g.round = newRound(now, s)
	g.loss.endRound()
	// A round without enough to send says nothing about the link's capacity, and
	// has emptied the queue as a drain would.
	if 2*r.idle > r.ticks {
		g.drain.endedAt = now
		g.climbAgain(now)
		return
	}
	g.bunching.endRound()
	g.watchNeighbours(now, r)
	g.lanes.endRound(r, g.need(), g.mayAddLanes())
	g.advance(now, r)
}

func seconds(s float64) time.Duration { return time.Duration(min(s, 3600) * float64(time.Second)) }
