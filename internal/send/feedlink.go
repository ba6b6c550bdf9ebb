package send

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/feed/planner"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link/governor"
	"github.com/udmtransfer/udm/internal/session"
)

const (
	// feedPacket is the size of the QUIC packet of a full symbol.
	feedPacket = 1200
	// QUIC may acknowledge a packet this much later than the feed's report does.
	ackDelay = 30 * time.Millisecond
	// ackSlack allows for the time between a frame's being given to a lane and its being sent.
	ackSlack = time.Millisecond
	// A lane is given up to laneRun frames in a row while it has room to spare, so that they share
	// wake-ups and acknowledgements.
	laneRun, spareRoom = 8, 3 * feedPacket
	// quic-go's pacer lets pacerBurst bytes pass at once, and then pacerGain windows a round trip.
	pacerBurst, pacerGain = 10 * feedPacket, 1.25
	// maxLaneFlight bounds what is remembered of a lane that is never acknowledged.
	maxLaneFlight = 1 << 15
)

// feedLanes chooses among the lanes of a link. QUIC holds a datagram back while its lane's
// congestion window is full or its pacer is spent, and does not say when that is. So both are
// estimated.
type feedLanes struct {
	current *batch
	run     int // frames given to current in a row
}

// A laneFlight is the frames of a live feed that a lane has in flight.
type laneFlight struct {
	frames []sentFrame
	bytes  int64
	// Of the burst that the pacer allows, it has yet to earn back unpaced, as of pacedAt.
	burst, unpaced int64
	pacedAt        time.Duration
}

// pace lets time pass for a pacer with this window and round trip.
func (f *laneFlight) pace(now time.Duration, window int64, rtt time.Duration) {
	rate := pacerGain * float64(window) / max(rtt, time.Millisecond).Seconds()
	f.unpaced, f.pacedAt = int64(max(0, float64(f.unpaced)-rate*(now-f.pacedAt).Seconds())), now
	f.burst = max(pacerBurst, int64(rate*session.TickInterval.Seconds()))
}

type sentFrame struct {
	at   time.Duration
	size int64
}

// settle forgets the frames that were sent before a time.
func (f *laneFlight) settle(before time.Duration) {
	for len(f.frames) > maxLaneFlight || len(f.frames) > 0 && f.frames[0].at < before {
		f.frames, f.bytes = f.frames[1:], f.bytes-f.frames[0].size
	}
}

// feedRoom is the bytes that the lane should be given now. One with nothing in flight sends at least a packet.
func (b *batch) feedRoom() int64 {
	if !b.lane.CarriesFeed() {
		return math.MinInt32
	}
	room := int64(b.lane.OfferRoom()) * feedPacket
	if lane.IsStream(b.link.view.Protocol) {
		return room // What waits there keeps its order, so the planner sees it as the link's queue.
	}
	return min(room, max(b.lane.Window(), feedPacket)-b.flight.bytes, b.flight.burst-b.flight.unpaced)
}

// feedLane returns the lane for the link's next frame, which has at least one lane.
func (ls *linkSender) feedLane() *batch {
	f := &ls.feed
	if f.current == nil || f.run >= laneRun || f.current.feedRoom() < spareRoom || !slices.Contains(ls.lanes, f.current) {
		f.run, f.current = 0, slices.MaxFunc(ls.lanes, func(a, b *batch) int {
			return cmp.Or(cmp.Compare(a.feedRoom(), b.feedRoom()), cmp.Compare(a.lane.Window()-a.flight.bytes, b.lane.Window()-b.flight.bytes))
		})
	}
	return f.current
}

// conditions describes the link to the planner. A stalled link counts as usable, because the
// planner judges silence sooner than the session does, and its pulses find the link's return.
func (ls *linkSender) conditions() planner.Conditions {
	v := &ls.view
	alive := v.State == event.LinkUp || v.State == event.LinkStalled
	return planner.Conditions{
		Usable: alive && len(ls.lanes) > 0 && !v.Capped && !v.AwaitsGreeting(), Generation: v.Generation(),
		Ordered: lane.IsStream(v.Protocol), Costly: v.Spec.Cap > 0 || v.Spec.Backup,
		RTT: v.Start.RTT, Guess: v.Start.Guess, Limit: v.Spec.Rate,
	}
}

// measureLocked tells a link's controller what the feed needs, and reports whether the link has
// symbols in flight.
func (f *liveFeed) measureLocked(now time.Time, ls *linkSender) (inFlight bool) {
	clock := f.clockLocked(now)
	f.planner.SetLink(clock, ls.index, ls.conditions())
	load := f.planner.Load(clock, ls.index, ls.view.RTT)
	for _, b := range ls.lanes {
		b.flight.pace(clock, b.lane.Window(), ls.view.RTT)
		// A packet that was lost, or whose acknowledgement was, fills the window until the lane's next one.
		b.flight.settle(min(load.Horizon-ackDelay, b.lane.Horizon().Sub(f.origin)+ackSlack))
	}
	if follower, ok := ls.governor.(*governor.Follower); ok {
		follower.Follow(load.Rate, load.Window)
	}
	ls.starved = !load.Behind
	return load.InFlight
}

// Ready implements planner.Network, as does Send. No symbol goes before the receiver has
// accepted the feed.
func (f *liveFeed) Ready(link int) bool {
	s := f.sender
	ls := s.links[link]
	if s.stopped || s.tracker.Stage == session.Offering || len(ls.lanes) == 0 || ls.meter.Wait(f.now) > 0 || ls.room() < feedPacket {
		return false
	}
	return ls.feedLane().feedRoom() >= feedPacket
}

func (f *liveFeed) Send(link int, frame framing.Frame, size int) {
	ls := f.sender.links[link]
	if len(ls.lanes) == 0 {
		return
	}
	b := ls.feedLane()
	ls.feed.run++
	b.flight.frames, b.flight.bytes = append(b.flight.frames, sentFrame{f.clockLocked(f.now), int64(size)}), b.flight.bytes+int64(size)
	b.flight.unpaced += int64(size)
	// The meter must not be charged more than it will count, so the headers are left to that count.
	const headers = 48
	if lane.IsStream(ls.view.Protocol) {
		ls.spend(f.now, b, int64(size-headers))
	} else { // QUIC never repeats a datagram, so none is at risk of counting twice against a cap.
		ls.meter.Charge(f.now, int64(size-headers))
	}
	b.lane.Offer(frame)
}
