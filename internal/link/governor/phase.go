package governor

import "time"

// A phase is what the governor is doing. It begins by climbing, and every other
// phase is entered from the cruise and returns to it.
type phase int

const (
	climbing phase = iota // finds the bandwidth, for as long as that grows
	cruising              // keeps a short queue, and takes up whatever room appears
	draining              // empties the queue, to see the base round trip
	holding               // stays under the rate that overflowed, to see the random loss
)

const (
	// growth is the least rise in bandwidth that counts.
	growth = 1.2
	// After an overflow the headroom starts small, and grows while nothing is lost.
	leastHeadroom = 0.02
	fullHeadroom  = 0.25
)

// climb follows the growth of the bandwidth.
type climb struct {
	bandwidth  float64 // when it last grew
	grewAt     time.Time
	losses     tally // until then
	flatRounds int   // since then
	heavyLoss  bool  // in the last round
}

type cruise struct {
	since    time.Time
	headroom float64 // the share by which the pacing rate exceeds the capacity
	// Rounds in a row in which:
	growing int // the bandwidth grew with no queue
	late    int // the model did not explain the round trip
	lossy   int // much was lost, and no queue showed that the link was full
}

type drain struct {
	window  float64
	rounds  int // that it has lasted
	endedAt time.Time
	renewIn int  // rounds until the packets sent at the end have shown the base
	count   int  // of drains so far
	queued  bool // there has been a queue since the last

	base      time.Duration // that the last found
	confirmed int           // drains in a row that found the same
}

func (g *Governor) startCruise(now time.Time) {
	g.phase, g.cruise = cruising, cruise{since: now, headroom: g.cruise.headroom}
}

// climbAgain follows a round that was short of data, after which the bandwidth may be
// the source's and not the link's. On a local path a rush costs little, and the cruise
// would be slow to follow a source that speeds up, as when it stops compressing.
func (g *Governor) climbAgain(now time.Time) {
	if g.phase == cruising && g.delay.base < quickestRadio {
		g.phase, g.climb.grewAt, g.climb.flatRounds = climbing, now, 0
	}
}

// react makes the changes of phase that cannot wait for the end of a round.
func (g *Governor) react(now time.Time) {
	if g.Bandwidth() >= growth*g.climb.bandwidth {
		// What was lost at a rate that the link has since exceeded was no overflow.
		if before := g.climb.losses; g.phase == climbing && g.hold.level == 0 && !g.drain.queued && before.lost >= 6 && before.share() > 0.08 {
			g.loss.adopt(before.share())
		}
		g.climb = climb{bandwidth: g.Bandwidth(), grewAt: now, losses: g.loss.recent, flatRounds: -1}
	}
	switch g.phase {
	case climbing:
		// Loss alone may be the radio's. It takes a trace of a queue too, or very much of it.
		flooded := g.loss.overflowing() && (g.climb.heavyLoss || g.delay.latest > g.delay.base+g.delay.base/32+2*time.Millisecond)
		full := flooded || g.delay.latest > g.expectedRTT()
		if full && (g.bandwidth.measured() || g.climb.heavyLoss) && now.Sub(g.climb.grewAt) > max(g.delay.base+g.spread(), 2*minRound) {
			g.startCruise(now)
		}
	case cruising:
		if g.loss.overflowing() {
			g.startHold(now)
		}
	case draining:
		// Retransmissions alone can keep more in flight than that.
		if g.flight.bytes() < g.window() || g.drain.rounds >= 2 {
			g.drain.endedAt, g.drain.renewIn, g.drain.queued = now, 2, false
			g.drain.count++
			g.startCruise(now)
		}
	case holding:
	}
}

// advance ends a round in which the link had enough to send.
func (g *Governor) advance(now time.Time, r round) {
	g.climb.bandwidth = min(g.climb.bandwidth, g.Bandwidth())
	g.climb.heavyLoss = r.losses().heavy() || !g.bandwidth.measured() && g.loss.recent.heavy()
	if g.bandwidth.sampled() {
		g.climb.flatRounds++
	}
	g.drain.queued = g.drain.queued || g.queued(r)
	g.drain.renewIn--
	if g.drain.renewIn == 0 {
		g.renewBase()
	}
	switch g.phase {
	case climbing:
		if g.climb.flatRounds >= 3 && (!r.lanesShort() || g.climb.flatRounds >= 6) {
			g.startCruise(now)
		}
	case cruising:
		g.endCruiseRound(now, r)
	case holding:
		g.endHoldRound(now, r)
		return // the bandwidth does not age while nothing tests it
	case draining:
		g.drain.rounds++
		return
	}
	// A round that a queue has drawn out counts as several.
	g.bandwidth.endRound(int(r.length / max(200*time.Millisecond, g.delay.base)))
}

func (g *Governor) endCruiseRound(now time.Time, r round) {
	c := &g.cruise
	if g.loss.excess < overflowPackets/8 {
		c.headroom = min((1+0.3*g.hold.weight(r))*c.headroom, fullHeadroom)
	}
	streak(&c.growing, g.climb.flatRounds <= 1 && !g.queued(r) && c.headroom == fullHeadroom)
	streak(&c.late, r.leastRTT > g.expectedRTT())
	streak(&c.lossy, g.loss.random > 0.04 && !g.queued(r) && g.climb.flatRounds > 1)
	switch {
	case c.late > bandwidthRounds && now.Sub(g.drain.endedAt) > time.Second:
		// A fall in capacity would have reached the model by now, so the path may
		// be longer. Only what is measured from here on can tell.
		g.delay.least = 0
		g.startDrain(0.8)
	case g.drainDue(now):
		// This one goes deeper, to see past the queue of other traffic too.
		g.startDrain(0.4)
	case c.lossy > 8+2*g.hold.length:
		g.startHold(now)
	case c.growing >= 4 && g.mayAddLanes():
		g.phase = climbing
	}
}

// startDrain leaves a share of the pipe in flight.
func (g *Governor) startDrain(share float64) {
	pipe := min(g.bandwidth.latest, g.Bandwidth()) * g.delay.base.Seconds()
	g.phase, g.drain.window, g.drain.rounds = draining, share*pipe+packetSize/2, 0
}

// drainDue spaces drains so that they cost under a hundredth of the time. The
// first comes early, because the handshake may have met another flow's queue.
func (g *Governor) drainDue(now time.Time) bool {
	least := 5 * time.Second
	if g.drain.count == 0 {
		if g.hold.level > 0 {
			return true
		}
		least = 2 * time.Second
	}
	interval := max(least, 80*g.delay.base) << min(g.drain.confirmed, 2)
	return g.drain.queued && now.Sub(g.drain.endedAt) > interval
}

func (g *Governor) renewBase() {
	d := &g.drain
	g.delay.renew()
	streak(&d.confirmed, (g.delay.base-d.base).Abs() <= d.base/8+time.Millisecond)
	d.base = g.delay.base
}

// streak counts how many times in a row something holds.
func streak(count *int, holds bool) {
	*count++
	if !holds {
		*count = 0
	}
}
