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

// An outlet is the sender's side of a link: how much it may send, and on which lanes.
type outlet struct {
	index   int
	link    link.View // as of the last tick or new lane
	use     link.Use  // what the link and the receiver are told
	encoder linkEncoder

	governor controller    // nil until the link has had a lane
	baseline lane.Counters // the traffic from before the governor
	meter    governor.Meter
	timer    *time.Timer // feeds the link when its pacer allows
	timerSet bool

	lanes     []*batch // that are not retired; the first never is
	idle      []*batch // longest idle first
	healthy   bool
	starved   bool  // since the last tick, a lane found nothing to send
	blocked   bool  // since the last tick, no lane had room for what the link might send
	mayRepair bool  // symbols may be overdue; cleared until the next tick once none is
	unsettled int64 // bytes given to the lanes since nothing was last in flight
	pulse     framing.Pulse
	pulsedAt  time.Time
}

// A controller is a *governor.Governor, which documents the methods, or its stand-in.
type controller interface {
	Tick(time.Time, governor.Sample)
	Delivered(clock time.Duration, bytes int64)
	Spend(now time.Time, bytes int64, extra bool)
	Wait(now time.Time) (wait time.Duration, ok bool)
	Bandwidth() float64
	TimeFor(bytes int64) time.Duration
	Loss() float64
	Lanes() int
	Worn(window int64) bool
}

func newController(now time.Time, v link.View) controller {
	if lane.IsStream(v.Protocol) {
		return governor.NewPassive(v.Start)
	}
	return governor.New(now, v.Start)
}

func (o *outlet) addLane(now time.Time, b *batch, v link.View) {
	if o.governor == nil {
		o.meter = governor.NewMeter(now, v.Spec.Rate)
	}
	if v.Lanes == 1 {
		o.governor, o.baseline = newController(now, v), v.Traffic
		o.pulsedAt, o.pulse.Lanes = time.Time{}, 0
	}
	o.link, o.lanes = v, append(o.lanes, b)
}

func (o *outlet) removeLane(l *session.Lane, clean bool) {
	isGone := func(b *batch) bool { return b.lane == l }
	o.lanes, o.idle = slices.DeleteFunc(o.lanes, isGone), slices.DeleteFunc(o.idle, isGone)
	if !clean {
		o.meter.Forget()
	}
}

// measure takes the link's traffic at a tick, and whether it has unreported symbols.
func (o *outlet) measure(now time.Time, inFlight bool, symbolSize int64) {
	if !inFlight {
		o.unsettled = 0
	}
	o.use.InFlight, o.use.AtRisk, o.use.SymbolSize = inFlight, min(o.unsettled, 4*o.link.Window), symbolSize
	o.meter.Count(now, o.link.Traffic.WireOut)
}

// room is how many more bytes of symbols the link's cap allows before the next tick.
func (o *outlet) room() int64 { return o.link.Room(o.use.AtRisk) - o.meter.Uncounted() }

func (o *outlet) govern(now time.Time) {
	traffic := o.link.Traffic.Sub(o.baseline)
	o.governor.Tick(now, governor.Sample{
		Sent: traffic.Sent, Packets: traffic.Packets, Lost: traffic.Lost,
		RTT: o.link.LatestRTT, Window: o.link.Window, Lanes: o.link.Lanes, Idle: o.starved || !o.healthy, Blocked: o.blocked,
	})
	o.use.Lanes, o.use.Loss, o.use.Idle = o.governor.Lanes(), o.governor.Loss(), o.starved
	o.starved, o.blocked, o.mayRepair = false, false, o.lossy()
	if o.link.State == event.LinkStandby || o.link.Capped {
		o.use.Lanes = 1
	}
	o.retireSurplus()
}

// lossy reports enough loss for a repeated packet to be lost again now and then. In a
// stream, a repeated symbol would only queue behind the lost one.
func (o *outlet) lossy() bool { return o.use.Loss >= 0.005 && !lane.IsStream(o.link.Protocol) }

// retireSurplus ends idle lanes beyond the wanted number, and worn ones for the
// dialler to replace, once they have delivered what they hold.
func (o *outlet) retireSurplus() {
	const mostRenewed = framing.MaxLanes / 8 // at a time
	// A user who limits the lanes wants what so many connections carry.
	renewable := o.link.Spec.MaxLanes == framing.MaxLanes
	o.idle = slices.DeleteFunc(o.idle, func(b *batch) bool {
		surplus := len(o.lanes) - o.use.Lanes
		worn := renewable && surplus > -mostRenewed && o.governor.Worn(b.lane.Window())
		if surplus <= 0 && !worn || b == o.lanes[0] {
			return false
		}
		o.lanes = slices.DeleteFunc(o.lanes, func(other *batch) bool { return other == b })
		b.lane.Post(o.nextPulse()) // so that a dialling receiver does not replace the lane
		b.lane.Retire()
		return true
	})
}

func (o *outlet) sendPulse(now time.Time, freshest *session.Lane) {
	interval := link.PulseInterval
	if o.use.InFlight {
		// Symbols are signs of life too, so pulses need not crowd a slow link.
		const bytesBetween = 16 << 10
		interval = max(interval, o.governor.TimeFor(bytesBetween))
	}
	news := o.pulse.Lanes != o.use.Lanes || o.pulse.Capped != o.link.Capped
	due := now.Sub(o.pulsedAt) >= interval && o.link.State != event.LinkStandby && !o.link.Capped
	if len(o.lanes) > 0 && (news || due) {
		at := max(0, slices.IndexFunc(o.lanes, func(b *batch) bool { return b.lane == freshest }))
		o.pulsedAt = now
		o.lanes[at].lane.Post(o.nextPulse())
	}
}

func (o *outlet) nextPulse() *framing.Pulse {
	o.pulse = framing.Pulse{
		Sequence: o.pulse.Sequence + 1, Lanes: o.use.Lanes, Loss: int(o.use.Loss * 10000), Capped: o.link.Capped, Idle: o.use.Idle,
	}
	return new(o.pulse)
}

// spend accounts for a batch. The governor's rate is in bytes of QUIC packets,
// whose headers add about a fortieth.
func (o *outlet) spend(now time.Time, b *batch, bytes int64) {
	o.meter.Charge(now, bytes)
	bytes += bytes / 40
	o.governor.Spend(now, bytes, b != o.lanes[0])
	o.unsettled += bytes
}
