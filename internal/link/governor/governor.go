package governor

import (
	"cmp"
	"math"
	"time"
)

const (
	// packetSize is the nominal size of a packet. Real ones start at 1200 bytes, and
	// quic-go's MTU discovery raises them to at most 1452.
	packetSize = 1400
	// minPacketSize is QUIC's least datagram size for a handshake, with which lanes start.
	minPacketSize = 1200
	// minRound is the shortest round: two ticks of the coarsest system clock, of 16 ms.
	minRound = 32 * time.Millisecond

	// The pacer's debt is limited to the BDP, or to maxDebtPackets on a short path. With
	// no limit, a burst of retransmissions would silence the link long after it is over.
	maxDebtPackets = 8
	// Data is held back while the shaper has more than shaperPackets, which keep it busy.
	shaperPackets = 2
	// A silence is an outage once it exceeds half the minimum RTT or minOutage, plus the
	// time for outagePackets. minOutage is above quic-go's longest ACK delay of 25 ms.
	// With less, overflows would be excused as outages. With more, outages would lower the ceiling.
	minOutage     = 40 * time.Millisecond
	outagePackets = 4
)

// A Sample is the state of a link, summed over its lanes.
type Sample struct {
	// RTT is the least of the round trips measured since the last sample, or 0.
	RTT time.Duration
	// Sent is the bytes sent so far, Packets is the number of packets that carried them,
	// and Lost is how many of those packets were lost.
	Sent, Packets, Lost int64
	// Window is the sum of the congestion windows of the open Lanes.
	Window int64
	Lanes  int
	// Idle and Blocked say why the link did not send although the governor allowed it,
	// since the last sample. It had no data (Idle), or no lane had room (Blocked).
	Idle, Blocked bool
	// Skipped is how many ticks were left out since the last sample, because nothing happened.
	Skipped int
	// Queued is the bytes that were sent but still wait in the shaper. Since the last sample, it has
	// let out Released bytes and has dropped Dropped packets.
	Queued, Released, Dropped int64
	// Uncounted says that reports may be leaving out bytes that have arrived.
	Uncounted bool
	// Remaining is about how many bytes the link has yet to be given, or negative if that is unknown.
	Remaining int64
}

// A Governor controls one link from one dial to the next. It counts the bytes of QUIC
// packets, retransmissions included.
type Governor struct {
	limit float64 // bytes a second that the user allows
	start Start
	began time.Time

	// The model of the path.
	bandwidth   bandwidthFilter
	rtt         rttFilter
	aggregation ackAggregation
	loss        lossEstimator
	ceiling     ceiling

	// The current phase, and the state of each phase.
	phase    phase
	startup  startupState
	cruise   cruiseState
	probeRTT probeRTTState
	// burstOverflowAt is when the queue last overflowed in an application-limited round.
	burstOverflowAt time.Time

	round    round
	report   report // the newest
	sampler  sampler
	inFlight inFlight
	pacer    pacer
	lanes    laneCount
	cross    crossTraffic
}

// New returns the Governor of a link. The counters of its samples must start at zero.
func New(now time.Time, s Start) *Governor {
	g := &Governor{
		limit:     cmp.Or(float64(s.Limit), math.Inf(1)),
		start:     s,
		began:     now,
		sampler:   sampler{last: checkpoint{at: now}},
		ceiling:   ceiling{rate: math.Inf(1)},
		bandwidth: bandwidthFilter{guess: s.bandwidth(s.rtt())},
		rtt:       rttFilter{min: s.rtt(), latest: s.rtt(), sampledAt: now},
		loss:      lossEstimator{packetSize: minPacketSize},
		probeRTT:  probeRTTState{endedAt: now, found: s.rtt()},
		round:     round{start: now},
		inFlight:  inFlight{horizon: now, tickAt: now},
		lanes:     laneCount{wanted: 1, target: s.Lanes(), limit: s.MaxLanes, credit: 1},
	}
	g.pacer.setRate(now, g.pacingRate(), 0)
	return g
}

// Lanes returns how many lanes the link should have.
func (g *Governor) Lanes() int { return g.lanes.wanted }

// Loss returns the recent share of packets lost, whatever the cause.
func (g *Governor) Loss() float64 { return g.loss.recent.share() }

// RandomLoss returns the share of packets that is lost however slowly the link sends.
// All loss counts as that until the link has overflowed. From then on, the model's estimate errs low.
func (g *Governor) RandomLoss() float64 {
	if math.IsInf(g.ceiling.rate, 1) {
		return g.Loss()
	}
	return min(g.Loss(), 2*g.loss.random)
}

// Bandwidth returns the estimated delivery rate in bytes a second, up to the link's limit and the user's.
func (g *Governor) Bandwidth() float64 {
	return min(g.bandwidth.estimate(), g.ceiling.rate*(1-g.loss.random), g.limit)
}

// TimeFor returns how long the link takes to deliver so many bytes.
func (g *Governor) TimeFor(bytes int64) time.Duration { return seconds(float64(bytes) / g.Bandwidth()) }

// Wait returns how long it is until the lanes may be given more data. While the window
// is full that time is unknown, and ok is false.
func (g *Governor) Wait(now time.Time) (wait time.Duration, ok bool) {
	return g.pacer.wait(now), g.inFlight.bytes() < g.window() && !g.awaitsReport()
}

// Spend accounts for bytes that were given to a lane. extra is true for every lane but the first.
func (g *Governor) Spend(now time.Time, bytes int64, extra bool) {
	g.pacer.charge(now, bytes)
	g.inFlight.given += bytes
	if g.round.given += bytes; extra {
		g.round.extra += bytes
	}
}

// Delivered takes a report from the receiver: its clock, and the bytes that it has
// received on this link so far.
func (g *Governor) Delivered(clock time.Duration, bytes int64) {
	if bytes > g.report.bytes {
		g.report = report{clock, bytes}
	}
	span := max(g.rtt.min, minSampleSpan)
	if g.phase == startup {
		span = max(min(g.rtt.min/startupSamplesPerRTT, maxStartupSampleSpan), minStartupSampleSpan)
	}
	// Jitter can move both ends of a sample, so the span is at least twice the spread.
	g.bandwidth.measure(clock, bytes, max(span, 2*g.ackSpread()))
}

// Tick takes a sample and runs the algorithm. It is called within a few milliseconds of
// every acknowledgement, and of every Spend that does not directly follow it.
func (g *Governor) Tick(now time.Time, s Sample) {
	g.updateModel(now, s)
	if g.inFlight.horizon.After(g.round.start) && now.Sub(g.round.start) >= minRound {
		g.endRound(now, s)
	}
	g.watchLoss(now, s)
	g.updatePhaseOnTick(now)
	g.watchCrossTraffic(now, s)
	// Until a rate sample bears the guess out, the lanes of the Start will do.
	if !s.Idle && g.mayAddLanes() && g.bandwidth.peak() > g.bandwidth.guess/2 {
		g.growLanes(s)
	}
	g.lanes.fitTo(s)
	g.lanes.open(g.pacingRate() * g.inFlight.tick.Seconds() * float64(1+s.Skipped))
	g.pacer.setRate(now, g.pacingRate(), g.inFlight.tick)
}

func (g *Governor) updateModel(now time.Time, s Sample) {
	g.round.add(s)
	g.inFlight.count(now, s.Sent, s.Skipped)
	g.pacer.refund()
	g.pacer.count(now, s.Sent)
	g.pacer.forgive(max(g.bdp(), maxDebtPackets*packetSize))
	if s.Queued > 0 {
		g.pacer.owe(float64(s.Queued) - shaperPackets*packetSize)
	}
	settled := g.inFlight.settled
	if s.RTT > 0 {
		// A link that overflows still delivers acknowledgements. If they stopped, there was
		// an outage, and the loss of what is in flight says nothing about the rate.
		usualGap := max(g.rtt.min/2, minOutage) + g.ackSpread() + g.TimeFor(outagePackets*packetSize)
		// A policer can stop them too, as it does in startup before there is a ceiling.
		policed := g.ceiling.overflowed || g.phase == startup && !g.rtt.showsQueue(g.rtt.latest, g.rtt.min)
		if now.Sub(g.rtt.sampledAt) > usualGap && !policed {
			g.sampler.discard(now)
			g.loss.ignoreOutage(g.inFlight.bytes() / g.loss.packetSize)
		}
		g.rtt.add(now, s.RTT)
		g.inFlight.acknowledge(now.Add(-s.RTT))
	}
	settled = g.inFlight.settled - settled
	lost := g.loss.count(s, settled, g.Bandwidth())
	if !g.bandwidth.measured() {
		// A coarse clock, which shows in late ticks, makes a short RTT look shorter still.
		g.bandwidth.guess = g.start.bandwidth(max(g.rtt.min, 2*(g.inFlight.tick-usualTick)))
	}
	g.aggregation.add(now, float64(settled)-lost, g.Bandwidth())
}

func (g *Governor) endRound(now time.Time, s Sample) {
	r := g.round.finish(now, s, g.rtt.latest)
	g.round = round{start: now, first: s}
	g.loss.endRound()
	// An application-limited round says nothing about the link's capacity. It has also
	// emptied the queue, so it postpones the next probeRTT.
	if r.appLimited() {
		g.probeRTT.endedAt = now
		if !g.ceiling.flooded {
			g.sampler.discard(now)
		}
		g.updatePhaseOnIdleRound(now, r)
		return
	}
	g.aggregation.endRound()
	g.yieldToCrossTraffic(now, r)
	g.lanes.endRound(r, g.neededWindow(), g.mayAddLanes())
	g.updatePhaseOnRound(now, r)
}

// seconds converts to a Duration of at most an hour, so that a wild estimate cannot overflow.
func seconds(s float64) time.Duration {
	return time.Duration(min(s, time.Hour.Seconds()) * float64(time.Second))
}

// streak counts how many times in a row a condition has been true.
func streak(count *int, condition bool) {
	*count++
	if !condition {
		*count = 0
	}
}
