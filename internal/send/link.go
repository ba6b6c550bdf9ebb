package send

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/link/governor"
	"github.com/udmtransfer/udm/internal/session"
)

// A linkSender is the sender's state for one link: how much it may send, and on which lanes.
type linkSender struct {
	index   int
	view    link.View // as of the last tick or new lane
	use     link.Use  // what the link and the receiver are told
	encoder linkEncoder

	governor controller    // nil until the link has had a lane
	baseline lane.Counters // the traffic from before the governor
	meter    governor.Meter
	timer    *time.Timer // transmits again when the pacer allows
	timerSet bool

	lanes          []*batch // the lanes that are not retired; the first is never retired
	idle           []*batch // longest idle first
	healthy        bool
	starved        bool         // since the last tick, a lane found nothing to send
	blocked        bool         // since the last tick, no lane had room for what the link might send
	mayRepair      bool         // symbols may be overdue; cleared until the next tick once none is
	shaping        lane.Shaping // at the last tick
	givenSinceIdle int64        // bytes given to the lanes since nothing was last in flight
	pulse          framing.Pulse
	pulsedAt       time.Time
	signAt         time.Time // of the last pulse or batch
	feed           feedLanes // used only by a live feed
}

// A controller is a *governor.Governor, which documents the methods, or what takes its place on a
// TCP or ssh link, or under a live feed.
type controller interface {
	Tick(time.Time, governor.Sample)
	Delivered(clock time.Duration, bytes int64)
	Spend(now time.Time, bytes int64, extra bool)
	Wait(now time.Time) (wait time.Duration, ok bool)
	Bandwidth() float64
	TimeFor(bytes int64) time.Duration
	Loss() float64
	RandomLoss() float64
	Ceiling() float64
	Lanes() int
	Worn(window int64) bool
}

func newController(now time.Time, v link.View, live bool) controller {
	if live {
		return governor.NewFollower(v.Start, lane.IsStream(v.Protocol))
	}
	if lane.IsStream(v.Protocol) {
		return governor.NewPassive(v.Start)
	}
	return governor.New(now, v.Start)
}

func (ls *linkSender) addLane(now time.Time, b *batch, v link.View, live bool) {
	if ls.governor == nil {
		ls.meter = governor.NewMeter(now, v.Spec.Rate)
	}
	if v.Lanes == 1 {
		v.Start.Delivered = ls.use.Delivered
		if ls.governor != nil {
			v.Start.Ceiling = ls.governor.Ceiling()
		}
		ls.governor, ls.baseline = newController(now, v, live), v.Traffic
		ls.pulsedAt, ls.pulse.Lanes = time.Time{}, 0
	}
	ls.view, ls.lanes, b.openedAt = v, append(ls.lanes, b), now
}

func (ls *linkSender) removeLane(l *session.Lane, clean bool) {
	isGone := func(b *batch) bool { return b.lane == l }
	ls.lanes, ls.idle = slices.DeleteFunc(ls.lanes, isGone), slices.DeleteFunc(ls.idle, isGone)
	if !clean {
		ls.meter.Forget()
	}
}

// measure takes the link's traffic at a tick, and whether it has unreported symbols.
func (ls *linkSender) measure(now time.Time, inFlight bool, symbolSize int64) {
	if !inFlight {
		ls.givenSinceIdle = 0
	}
	ls.use.InFlight, ls.use.AtRisk, ls.use.SymbolSize = inFlight, min(ls.givenSinceIdle, 4*ls.view.Window), symbolSize
	ls.meter.Count(now, ls.view.Traffic.WireOut)
}

// room is how many more bytes of symbols the link's cap allows before the next tick.
func (ls *linkSender) room() int64 { return ls.view.Room(ls.use.AtRisk) - ls.meter.Uncounted() }

func (ls *linkSender) tickGovernor(now time.Time, remaining int64, usefulLanes int) {
	traffic := ls.view.Traffic.Sub(ls.baseline)
	ls.countShaping()
	ls.governor.Tick(now, governor.Sample{
		Sent: traffic.Sent, Packets: traffic.Packets, Lost: traffic.Lost,
		RTT: ls.view.LatestRTT, Window: ls.view.Window, Lanes: ls.view.Lanes, Idle: ls.starved || !ls.healthy, Blocked: ls.blocked,
		Skipped: ls.view.Skipped,
		Queued:  ls.shaping.Queued, Released: ls.shaping.Released, Dropped: ls.shaping.Dropped, Remaining: remaining,
		Uncounted: ls.hasUngreetedLane(now),
	})
	ls.use.Lanes, ls.use.Loss, ls.use.Idle = min(ls.governor.Lanes(), max(ls.view.Lanes, usefulLanes)), ls.governor.Loss(), ls.starved
	ls.starved, ls.blocked, ls.mayRepair = false, false, ls.lossy()
	if ls.view.State == event.LinkStandby || ls.view.Capped {
		ls.use.Lanes = 1
	}
	ls.retireSurplus()
	ls.shape()
}

// hasUngreetedLane reports a lane whose greeting must have been lost. A listener counts nothing that
// arrives on it until the greeting has been repeated.
func (ls *linkSender) hasUngreetedLane(now time.Time) bool {
	return slices.ContainsFunc(ls.lanes, func(b *batch) bool { return !b.lane.Greeted() && now.Sub(b.openedAt) > 2*ls.view.MinRTT+blockWait })
}

// delay is how long a symbol that is sent now takes to be reported.
func (ls *linkSender) delay() time.Duration {
	return max(ls.view.RTT, ls.view.MinRTT+ls.governor.TimeFor(ls.shaping.Queued)) + ls.governor.TimeFor(ls.use.SymbolSize)
}

// lossy reports that the link loses so much that a repeated packet is now and then lost again, so
// that repairs help. They never help on TCP or ssh, where a repeated symbol would only queue behind
// the lost one.
func (ls *linkSender) lossy() bool { return ls.use.Loss >= 0.005 && !lane.IsStream(ls.view.Protocol) }

// retireSurplus ends the idle lanes beyond the wanted number. It also ends those whose congestion
// window has shrunk too far, so that the dialler replaces them. A retired lane still delivers what
// it holds.
func (ls *linkSender) retireSurplus() {
	const maxRenewed = framing.MaxLanes / 8 // at a time
	// If the user has limited the lanes, they are to carry no more than so many ordinary
	// connections would.
	renewable := ls.view.Spec.MaxLanes == framing.MaxLanes
	ls.idle = slices.DeleteFunc(ls.idle, func(b *batch) bool {
		surplus := len(ls.lanes) - ls.use.Lanes
		worn := renewable && surplus > -maxRenewed && ls.governor.Worn(b.lane.Window())
		if surplus <= 0 && !worn || b == ls.lanes[0] {
			return false
		}
		ls.lanes = slices.DeleteFunc(ls.lanes, func(other *batch) bool { return other == b })
		b.lane.Post(ls.nextPulse()) // so that a dialling receiver does not replace the lane
		b.lane.Retire()
		return true
	})
}

// spend accounts for a batch. The governor's rate is in bytes of QUIC packets,
// whose headers add about a fortieth.
func (ls *linkSender) spend(now time.Time, b *batch, bytes int64) {
	ls.meter.Charge(now, bytes)
	b.load.add(now, ls.view.RTT, bytes)
	bytes += bytes / 40
	ls.governor.Spend(now, bytes, b != ls.lanes[0])
	ls.givenSinceIdle += bytes
}
