package governor

import "time"

const (
	// A reading covers at least readingPackets and readingRoundTrips. Shorter ones would be mostly
	// noise, and longer ones would let an overflow go on for longer.
	readingPackets    = 10
	readingRoundTrips = 1.5
	// Bytes that have not arrived may be waiting in the link's queue, which is taken to be up to
	// queueDoubt times what the round trips show. A queue that has only begun to grow does not show
	// yet, so they count as lost only beyond growthDoubt times that.
	queueDoubt  = 1.3
	growthDoubt = 2.5
	// The shaper has a backlog if it holds more than backlogPackets, which is two batches of a slow link.
	backlogPackets = 7
	// The receiver's clock may run slow by one part in clockDriftDivisor.
	clockDriftDivisor = 1000
)

// A reading is what became of the packets that a link sent between two reports.
type reading struct {
	delivered float64 // bytes a second
	loss      lossCount
	queued    bool // the link had a queue of its own
}

// A checkpoint is the link's totals at the moment when a report arrived.
type checkpoint struct {
	at       time.Time
	report   report
	late     time.Duration // how much longer than the quickest report it took
	released int64         // the bytes that left the shaper early enough to be in the report
	lost     float64       // the packets that QUIC has declared lost, but for those of outages
}

// A sampler takes the readings of a link.
type sampler struct {
	// first begins the current reading, unless it is zero. last is the newest.
	first, last checkpoint
	from        time.Time // no reading begins before this
	discarded   int64     // the bytes that had left the shaper when that was set
	// releases has the bytes that had left the shaper at the ticks of the last round trip.
	releases []mark
	released int64 // the bytes that have left it by now
	// origin is when the receiver's clock read zero, plus the least time that a report takes.
	origin time.Time

	// rtt and backlog are the most during this reading and during the one before.
	rtt       [2]time.Duration
	backlog   [2]int64 // bytes in the shaper
	rttSum    time.Duration
	rtts      int
	uncounted bool // as in a Sample, at some time in this reading
}

// add takes the sample of a tick.
func (s *sampler) add(now time.Time, sample Sample, minRTT time.Duration) {
	s.rtt[0], s.backlog[0] = max(s.rtt[0], sample.RTT), max(s.backlog[0], sample.Queued)
	if sample.RTT > 0 {
		s.rttSum, s.rtts = s.rttSum+sample.RTT, s.rtts+1
	}
	if s.released += sample.Released; len(s.releases) == 0 || len(s.releases) < maxMarks && sample.Released > 0 {
		s.releases = append(s.releases, mark{now, s.released})
	}
	s.uncounted = s.uncounted || sample.Uncounted
	for len(s.releases) > 1 && now.Sub(s.releases[1].from) >= minRTT {
		s.releases = s.releases[1:]
	}
}

// unreported returns how long there has been no report, and the bytes that one could count by now.
// Neither goes back beyond the last discard.
func (s *sampler) unreported(now time.Time) (time.Duration, float64) {
	return min(now.Sub(s.last.at), now.Sub(s.from)), float64(s.releases[0].sent - max(s.last.released, s.discarded))
}

// takeReport makes a checkpoint, and reports whether that completes a reading.
func (s *sampler) takeReport(now time.Time, r report, lost float64, minRTT time.Duration) (complete bool) {
	origin := now.Add(-r.clock)
	if s.origin = s.origin.Add(now.Sub(s.last.at) / clockDriftDivisor); s.origin.After(origin) || s.last.report == (report{}) {
		s.origin = origin
	}
	s.last = checkpoint{now, r, origin.Sub(s.origin), s.releases[0].sent, lost}
	if now.Before(s.from) {
		return false
	} else if s.first.at.IsZero() {
		s.restart(s.last)
	}
	return now.Sub(s.first.at).Seconds() >= readingRoundTrips*max(minRTT, minSampleSpan).Seconds() &&
		s.last.released-s.first.released >= readingPackets*packetSize
}

// restart begins the next reading.
func (s *sampler) restart(first checkpoint) {
	s.first, s.rtt, s.backlog = first, [2]time.Duration{1: s.rtt[0]}, [2]int64{1: s.backlog[0]}
	s.rttSum, s.rtts, s.uncounted = 0, 0, false
}

// discard drops the current reading. The next begins with the first report from a time on.
func (s *sampler) discard(from time.Time) {
	s.restart(checkpoint{})
	s.from, s.discarded = from, s.released
}

// read returns the reading that is complete, and begins the next.
//
// There are two counts of the loss, and each has a flaw. QUIC's comes late after a flood, and lacks
// the packets that it repeats on a timeout. The bytes that have failed to arrive are exact, but may
// only be delayed. So QUIC's count is used as far as the link's delays allow.
func (g *Governor) read() reading {
	s, capacity := &g.sampler, g.capacity()
	defer s.restart(s.last)
	arrived := float64(s.last.report.bytes - s.first.report.bytes)
	missing := float64(s.last.released-s.first.released) - arrived
	shaping := seconds(float64(max(s.backlog[0], s.backlog[1])) / capacity)
	queue := max(0, max(s.rtt[0], s.rtt[1])-g.rtt.min-shaping)
	doubt := capacity * (queueDoubt*queue.Seconds() + (max(s.last.late, s.first.late) + g.inFlight.tick).Seconds())
	lost := (s.last.lost - s.first.lost) * g.loss.packetSize
	least, most := missing-growthDoubt*doubt-packetSize/4, missing+doubt+packetSize/2
	if max(s.backlog[0], s.backlog[1]) > backlogPackets*packetSize {
		most = missing - packetSize // QUIC is still finding the losses that caused the backlog
	}
	if s.uncounted {
		least, arrived = 0, max(arrived, arrived+missing-lost)
	}
	lost = max(0, min(max(lost, least), most))
	return reading{
		delivered: arrived / max(s.last.report.clock-s.first.report.clock, minRound).Seconds(),
		loss:      lossCount{(arrived + lost) / packetSize, lost / packetSize},
		queued:    s.rtts > 0 && g.rtt.showsQueue(s.rttSum/time.Duration(s.rtts)-shaping, g.rtt.jitter),
	}
}
