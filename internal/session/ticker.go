package session

import (
	"runtime"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/support/beat"
	"github.com/udmtransfer/udm/internal/support/workers"
)

const (
	// TickInterval is the time between two ticks of a busy session. At a tick, links are measured
	// and the role is given a turn.
	TickInterval = beat.Interval
	// maxTickInterval is that of a quiet one. What can wait this long need not ask for a tick.
	maxTickInterval = ProgressInterval
	// handlingTime is about how long a lane takes to handle a packet that has arrived.
	handlingTime = 100 * time.Microsecond
)

// A ticker decides when a session ticks: once packets have arrived, and when somebody has asked
// for a tick. Waking a process costs far more than a tick does, so on a slow link most ticks
// share the wake-up of a packet.
type ticker struct {
	began    time.Time
	longest  time.Duration // between two ticks
	deadline atomic.Int64  // for the next tick, as a Duration since began
	moved    chan struct{} // signalled when the deadline has become earlier
	arrived  chan struct{} // signalled by the lanes; see lane.Notifier
	// onBeat is set for good by a live feed, which needs every tick and shares the beat's wake-ups.
	onBeat atomic.Bool

	// These belong to the goroutine that calls wait.
	earliest time.Time // for the next tick
	rested   bool      // before the last tick, for at least a TickInterval
}

// A tick says how a tick came about.
type tick struct {
	// rest is how much longer than TickInterval the ticker chose to wait, because nothing happened.
	rest time.Duration
	// forPackets says that packets arrived just before.
	forPackets bool
}

func newTicker(now time.Time) *ticker {
	return &ticker{began: now, longest: maxTickInterval, earliest: now, moved: make(chan struct{}, 1), arrived: make(chan struct{}, 1)}
}

// tickBy asks for a tick at the given time, or as soon after it as TickInterval allows. Any tick
// cancels all such requests, so one that still matters must then be made again.
func (t *ticker) tickBy(at time.Time) {
	wanted := int64(at.Sub(t.began))
	for old := t.deadline.Load(); wanted < old; old = t.deadline.Load() {
		if t.deadline.CompareAndSwap(old, wanted) {
			workers.Signal(t.moved)
		}
	}
}

// tickSoon asks for the next tick that TickInterval allows.
func (t *ticker) tickSoon() { t.tickBy(t.began) }

// wait returns when the next tick is due, or false once quit is closed.
func (t *ticker) wait(quit <-chan struct{}) (next tick, ok bool) {
	for earliest := t.earliest; ; {
		drain(t.moved)
		due, moved, arrived := t.began.Add(time.Duration(t.deadline.Load())), t.moved, t.arrived
		if !due.After(earliest) || t.onBeat.Load() {
			due, moved, arrived = earliest, nil, nil
		}
		// A timer that is reset to a later time would still wake the process at the earlier one.
		timer := time.NewTimer(time.Until(due))
		select {
		case <-quit:
			timer.Stop()
			return next, false
		case <-timer.C:
			next.rest = due.Sub(t.earliest)
			t.rested = next.rest >= TickInterval
			t.restart(due)
			return next, true
		case <-moved:
		case <-arrived:
			next.forPackets = true
			t.awaitHandling()
			if now := time.Now(); t.rested && now.Before(t.earliest) {
				// Among sparse ticks, one that is early costs less than another wake-up.
				t.earliest, earliest = now, now
			}
			t.tickSoon()
		}
		timer.Stop()
		// The time until now was rest, unless the process has overslept.
		earliest = earliest.Add(max(0, min(time.Since(earliest), due.Sub(earliest))))
	}
}

// awaitHandling lets the lanes handle the packets that have arrived, since quic-go does not say
// when it has. On one processor they run first if this goroutine yields, which costs no wake-up.
func (t *ticker) awaitHandling() {
	drain(t.arrived)
	if runtime.GOMAXPROCS(0) == 1 {
		runtime.Gosched()
	} else {
		time.Sleep(handlingTime)
	}
}

// restart begins the wait that follows a tick. Ticks in a row keep their rhythm although each is a
// little late.
func (t *ticker) restart(due time.Time) {
	now := time.Now()
	t.earliest = due.Add(now.Sub(due).Truncate(TickInterval) + TickInterval)
	if t.onBeat.Load() {
		t.earliest = beat.Next(now)
	}
	t.deadline.Store(int64(now.Add(t.longest).Sub(t.began)))
}

// TickBy asks for a tick at the given time, or as soon after it as TickInterval allows. A tick may
// come sooner, and the role must then ask again. TickBy may be called at any time, and never waits.
func (l *Link) TickBy(at time.Time) { l.ticker.tickBy(at) }

// TickBy is that of the lane's Link.
func (l *Lane) TickBy(at time.Time) { l.link.TickBy(at) }

func drain(signals <-chan struct{}) {
	select {
	case <-signals:
	default:
	}
}
