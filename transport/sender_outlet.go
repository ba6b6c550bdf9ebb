package transport

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link/governor"
)

// An outlet is the sender's side of a link.
type outlet struct {
	*link
	encoder  linkEncoder
	governor *governor.Governor // nil until the link has had a lane
	earlier  lane.Counters      // the traffic from before the governor
	meter    governor.Meter
	timer    *time.Timer
	timerSet bool

	idle      []*openLane // longest idle first
	healthy   bool
	starved   bool      // since the last tick, a lane found nothing to send
	blocked   bool      // since the last tick, no lane had room for what the link might send
	mayRepair bool      // symbols may be overdue; cleared until the next tick once none is
	restedAt  time.Time // when the link last had no symbols in flight
	sent      int64
	settled   int64 // what sent was when nothing was last in flight
	pulse     framing.Pulse
	pulsedAt  time.Time
}

func (t *sender) attached(now time.Time, l *openLane) {
	o := t.outlets[l.link.status.Index]
	if o.governor == nil {
		o.meter = governor.NewMeter(now, o.spec.Rate, o.spec.Cap)
	}
	if len(o.lanes) == 1 {
		o.governor, o.earlier = governor.New(now, o.start), o.ofClosed
		o.earlier.Add(l.stats.Counters)
		o.pulsedAt, o.pulse.Lanes = time.Time{}, 0
	}
	t.updateHealth(now, o)
	t.drained(now, l)
}

func (t *sender) detached(l *openLane, clean bool) {
	o := t.outlets[l.link.status.Index]
	o.idle = slices.DeleteFunc(o.idle, func(other *openLane) bool { return other == l })
	if !clean {
		t.scheduler.Rewind(o.status.Index)
		o.meter.Forget()
	}
}

// stalled needs no pulse to go unanswered while symbols are in flight, because
// acknowledgements are then due every round trip.
func (t *sender) stalled(now time.Time, l *link) bool {
	const jitter = 80 * time.Millisecond // delayed acknowledgements, busy processors
	o := t.outlets[l.status.Index]
	if !t.scheduler.InFlight(l.status.Index) && l.status.State != LinkStalled {
		o.restedAt = now
	}
	limit := 2*l.status.RTT + l.slack() + jitter
	silence := now.Sub(l.alive)
	return silence > limit+pulseInterval || silence > limit && now.Sub(o.restedAt) > limit
}

func (t *sender) tick(now time.Time) {
	for _, o := range t.outlets {
		if !o.capped {
			t.cappedAt = now
		}
		if o.governor != nil {
			t.account(now, o)
			t.updateHealth(now, o)
			t.govern(now, o)
			o.sendPulse(now, t.scheduler.InFlight(o.status.Index))
		}
	}
	t.sizeWindow()
	t.scheduler.Expire(now)
	t.feedAll(now)
	if _, unsent := t.scheduler.Backlog(); unsent > 0 && now.Sub(t.cappedAt) > cappedGrace {
		t.finish(t.allCapped())
	}
}

// account stops a link at its cap. One lane stays to carry the outcome, unless
// retransmissions have eaten into the margin.
func (t *sender) account(now time.Time, o *outlet) {
	if !t.scheduler.InFlight(o.status.Index) {
		o.settled = o.sent
	}
	// QUIC may have to repeat all that is in flight, and all that is given to it
	// before the next tick, so the meter is shown half of what that leaves.
	total, inFlight := o.spent(), min(o.sent-o.settled, 4*o.window)
	o.meter.Count(now, o.traffic.WireOut, o.spec.Cap/2+(total+inFlight)/2)
	o.capped = o.capped || (inFlight == 0 || total >= o.spec.Cap) && o.meter.Spent(int64(t.geometry.Slot()))
	if o.capped && o.pulse.Capped && total > o.spec.Cap+max(o.spec.Cap/40, 8<<10) {
		t.dropLanes(o.link, lane.Spent)
	}
}

func (t *sender) updateHealth(now time.Time, o *outlet) {
	o.healthy = o.status.State == LinkUp && len(o.lanes) > 0 && !o.capped && !o.awaitsGreeting()
	delay := o.status.RTT + o.governor.TimeFor(int64(t.geometry.Slot()))
	t.scheduler.SetLink(now, o.status.Index, o.healthy, delay)
}

func (t *sender) govern(now time.Time, o *outlet) {
	o.governor.Tick(now, governor.Sample{
		Sent: o.traffic.Sent - o.earlier.Sent, Packets: o.traffic.Packets - o.earlier.Packets, Lost: o.traffic.Lost - o.earlier.Lost,
		RTT: o.latest, Window: o.window, Lanes: len(o.lanes), Idle: o.starved || !o.healthy, Blocked: o.blocked,
	})
	o.wantLanes, o.status.Loss = o.governor.Lanes(), o.governor.Loss()
	o.starved, o.blocked, o.mayRepair = false, false, o.lossy()
	if o.status.State == LinkStandby || o.capped {
		o.wantLanes = 1
	}
	o.retireSurplus()
}

// lossy reports enough loss for a repeated packet to be lost again now and then.
func (o *outlet) lossy() bool { return o.status.Loss >= 0.005 }

// retireSurplus ends idle lanes beyond the wanted number, and worn ones for the
// dialler to replace, once they have delivered what they hold.
func (o *outlet) retireSurplus() {
	const mostRenewed = framing.MaxLanes / 8 // at a time
	// A user who limits the lanes wants what so many connections carry.
	renewable := o.spec.MaxLanes == framing.MaxLanes
	surplus := -o.wantLanes
	for _, l := range o.lanes {
		if !l.retiring {
			surplus++
		}
	}
	o.idle = slices.DeleteFunc(o.idle, func(l *openLane) bool {
		worn := renewable && surplus > -mostRenewed && o.governor.Worn(l.stats.Window)
		if surplus <= 0 && !worn || l == o.lanes[0] {
			return false
		}
		surplus--
		l.retiring = true
		l.post(o.nextPulse()) // so that a dialling receiver does not replace the lane
		return true
	})
}

func (o *outlet) sendPulse(now time.Time, busy bool) {
	interval := pulseInterval
	if busy {
		// Symbols are signs of life too, so pulses need not crowd a slow link.
		const bytesBetween = 16 << 10
		interval = max(interval, o.governor.TimeFor(bytesBetween))
	}
	news := o.pulse.Lanes != o.wantLanes || o.pulse.Capped != o.capped
	due := now.Sub(o.pulsedAt) >= interval && o.status.State != LinkStandby && !o.capped
	if l := o.freshest; l != nil && (news || due) {
		if l.retiring {
			l = o.lanes[0]
		}
		o.pulsedAt = now
		l.post(o.nextPulse())
	}
}

func (o *outlet) nextPulse() *framing.Pulse {
	o.pulse = framing.Pulse{Sequence: o.pulse.Sequence + 1, Lanes: o.wantLanes, Loss: int(o.status.Loss * 10000), Capped: o.capped}
	return new(o.pulse)
}

// spend accounts for a batch. The governor's rate is in bytes of QUIC packets,
// whose headers add about a fortieth.
func (o *outlet) spend(now time.Time, bytes int64, extra bool) {
	o.meter.Charge(now, bytes)
	bytes += bytes / 40
	o.governor.Spend(now, bytes, extra)
	o.sent += bytes
}
