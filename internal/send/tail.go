package send

import (
	"math"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/session"
)

// The tail of a transfer is what the links send in its last round trip. A loss there would delay the
// end, so lossy links hedge against it, as package scheduler describes.

const (
	// Hedging adds at most one symbol for each hedgeDivisor of the transfer, and minHedge in any case.
	hedgeDivisor = 12
	minHedge     = 4
	// minHedgedLoss is the least random loss that is worth hedging against.
	minHedgedLoss = 0.003
	// packetPayload is about how many bytes of symbols a packet carries.
	packetPayload = 1300
)

// remainingLocked is about how many bytes have yet to be given to a link. It is negative while that is
// unknown: before the plan, for a stream that has not ended, and at a mirror.
func (s *Sender) remainingLocked() int64 {
	known := s.tracker.Stage == session.Sent || s.tracker.Stage == session.Moving && s.tracker.Total >= 0
	if !known || s.mirror != nil {
		return -1
	}
	loading, ready := s.scheduler.Backlog()
	return loading + ready + s.work.missing.Len() + s.work.held.Len()
}

// usefulLanesLocked bounds the lanes that a link opens. If the receiver probably has most of the files,
// a lane has to wait until there is enough to send for it to be worth its handshake.
func (s *Sender) usefulLanesLocked() int {
	const bytesPerLane = 32 << 10
	if !s.again {
		return framing.MaxLanes
	}
	loading, ready := s.scheduler.Backlog()
	return int(min(framing.MaxLanes, 1+max(ready, s.remaining-loading)/bytesPerLane))
}

// shareLocked is the part of the remaining bytes that a link will send, or negative if that is unknown.
func (s *Sender) shareLocked(ls *linkSender) int64 {
	total := ls.governor.Bandwidth()
	for _, other := range s.links {
		if other != ls && other.healthy {
			total += other.governor.Bandwidth()
		}
	}
	return int64(math.Floor(float64(s.remaining) * ls.governor.Bandwidth() / total))
}

// hedgesLocked reports whether a link is lossy, and has reached the tail. The tail begins a block
// early, because a block is only as safe as its first symbols.
func (s *Sender) hedgesLocked(ls *linkSender) bool {
	if s.remaining < 0 || ls.governor.RandomLoss() < minHedgedLoss || ls.view.Spec.Metered() {
		return false
	}
	return s.remaining < s.roundTripBytesLocked(func(*linkSender) time.Duration { return ls.view.RTT })+s.blockCost()
}

// chooseLaneLocked returns the index of the idle lane that gets a link's next batch.
func (s *Sender) chooseLaneLocked(now time.Time, ls *linkSender) int {
	if !s.hedgesLocked(ls) {
		// The first lane is preferred, so that the governor can see when the other lanes are not needed.
		s.scheduler.SetRisk(ls.index, scheduler.Risk{})
		return max(0, slices.Index(ls.idle, ls.lanes[0]))
	}
	// The emptiest lane sends at once, and has the fewest packets whose loss would hold the batch up.
	fullness := func(b *batch) float64 {
		return (b.load.at(now, ls.view.RTT) + float64(s.symbolSize())) / float64(max(1, b.lane.Window()))
	}
	at := 0
	for i, b := range ls.idle {
		if fullness(b) < fullness(ls.idle[at]) {
			at = i
		}
	}
	loss := ls.governor.RandomLoss()
	packets := (ls.idle[at].load.at(now, ls.view.RTT) + float64(s.symbolSize())) / packetPayload
	s.scheduler.SetRisk(ls.index, scheduler.Risk{Packet: loss, Run: 1 - math.Pow(1-loss, packets)})
	return at
}

// hedgeLocked chooses the next symbols of a link that would otherwise be idle.
func (s *Sender) hedgeLocked(now time.Time, ls *linkSender, limit int) (scheduler.Run, bool) {
	allowed := minHedge + s.sentSymbols/hedgeDivisor - s.hedged
	run, ok := s.scheduler.Hedge(now, ls.index, min(limit, int(allowed)))
	s.hedged += int64(run.Count)
	return run, ok
}

// A laneLoad is about how many bytes a lane was given in the last round trip.
type laneLoad struct {
	bytes   float64
	addedAt time.Time
}

func (l *laneLoad) at(now time.Time, rtt time.Duration) float64 {
	return l.bytes * math.Exp(-now.Sub(l.addedAt).Seconds()/max(rtt, time.Millisecond).Seconds())
}

func (l *laneLoad) add(now time.Time, rtt time.Duration, bytes int64) {
	l.bytes, l.addedAt = l.at(now, rtt)+float64(bytes), now
}
