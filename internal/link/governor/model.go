package governor

import (
	"math"
	"time"
)

// The pacing rates of the phases, as multiples of the capacity. That of the
// cruise is one plus its headroom.
const (
	climbGain = 2.8
	holdGain  = 0.98
)

// Beyond these, delay is put down to a queue or an outage.
const (
	maxJitter = 20 * time.Millisecond
	maxSpread = 150 * time.Millisecond
)

// capacity is the rate that fills the link, lost packets included.
func (g *Governor) capacity() float64 { return g.Bandwidth() / (1 - g.loss.random) }

// pipe is the bytes in flight that fill the link with no queue.
func (g *Governor) pipe() float64 { return g.capacity() * g.delay.base.Seconds() }

// cycle is the bytes sent before a window is used again: the pipe, or a tick's
// worth where that is more.
func (g *Governor) cycle() float64 { return max(g.pipe(), g.capacity()*g.flight.tick.Seconds()) }

// spread is how much later than the base round trip an acknowledgement may come
// although there is no queue.
func (g *Governor) spread() time.Duration {
	bunched := max(g.flight.tick, seconds(g.bunching.bytes/g.capacity()))
	return min(bunched+g.delay.ofPath(min(3*g.delay.jitter, maxJitter)), maxSpread)
}

func (g *Governor) pacingRate() float64 {
	switch g.phase {
	case climbing:
		return climbGain * g.capacity()
	case cruising:
		return (1 + g.cruise.headroom) * g.capacity()
	default:
		return holdGain * g.capacity()
	}
}

// window bounds the bytes in flight. The climb has room to grow until a queue shows.
func (g *Governor) window() float64 {
	switch {
	case g.phase == climbing && !g.delay.exceeds(g.delay.latest, g.spread()+40*time.Millisecond):
		return g.cruiseWindow() + 0.6*g.cycle()
	case g.phase == draining:
		return g.drain.window
	default:
		return g.cruiseWindow()
	}
}

// cruiseWindow covers the pipe, the spread, and a queue that is ready for a rise
// in capacity. Most of that queue grows only as a root of the pipe, so that of two
// transfers on a link the slower gains on the faster.
func (g *Governor) cruiseWindow() float64 {
	queue := g.cycle()/10 + 2*math.Sqrt(g.pipe()*packetSize) + packetSize
	return g.pipe() + g.capacity()*g.spread().Seconds() + queue
}

// expectedRTT is the round trip of a full window, if the model is right.
func (g *Governor) expectedRTT() time.Duration { return seconds(g.cruiseWindow() / g.capacity()) }

// queued reports a queue that stood throughout a round.
func (g *Governor) queued(r round) bool { return g.delay.exceeds(r.leastRTT, g.spread()) }
