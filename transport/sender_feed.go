package transport

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/send/scheduler"
)

const (
	// A lane is given about batchTime's worth of the link at once, so that
	// little waits in front of the wire.
	batchTime = 2 * time.Millisecond
	// starvedAfter is how long links wait for a new block before they cover for
	// one another instead.
	starvedAfter = 20 * time.Millisecond
	// frameOverhead is about what a Symbols frame adds to its symbols.
	frameOverhead = 12
)

// feedAll gives symbols to all idle lanes that may send, a batch to each link
// in turn. The lock is held, as for all in this file.
func (t *sender) feedAll(now time.Time) {
	for fed := true; fed; {
		fed = false
		for _, o := range t.outlets {
			fed = t.feed(now, o) || fed
		}
	}
}

func (t *sender) drained(now time.Time, l *openLane) {
	if l.busy = false; l.detached || l.retiring {
		return
	}
	o := t.outlets[l.link.status.Index]
	o.idle = append(o.idle, l)
	for t.feed(now, o) {
	}
}

// feed gives one batch to one lane, if there is a lane, a right to send and
// something to send.
func (t *sender) feed(now time.Time, o *outlet) bool {
	if t.over || !o.healthy {
		return false
	}
	wait, ok := o.governor.Wait(now)
	if !ok {
		return false
	}
	if wait = max(wait, o.meter.Wait(now)); wait > 0 {
		t.feedLater(o, wait)
		return false
	}
	if len(o.idle) == 0 {
		o.blocked = true
		return false
	}
	// The first lane goes first, so that it shows when the others are of no use.
	at := max(0, slices.Index(o.idle, o.lanes[0]))
	l, slot := o.idle[at], int64(t.geometry.Slot())
	size := min(int64(o.governor.Bandwidth()*batchTime.Seconds()), l.stats.Window/4, maxWrite)
	if size = o.meter.Allow(max(size, slot)); size < slot {
		return false
	}
	bytes := t.fill(now, o, l, size)
	if bytes == 0 {
		o.starved = true
		return false
	}
	o.idle, l.busy = slices.Delete(o.idle, at, at+1), true
	o.spend(now, bytes, l != o.lanes[0])
	signal(l.wake)
	t.changed.Broadcast()
	return true
}

// fill puts up to size bytes of symbols in a lane's batch, and returns how many.
func (t *sender) fill(now time.Time, o *outlet, l *openLane, size int64) (bytes int64) {
	slot := int64(t.geometry.Slot())
	for size-bytes >= slot {
		run, ok := t.pull(now, o, int((size-bytes)/slot))
		if !ok {
			break
		}
		p := t.payloads[run.Block]
		p.users.Add(1)
		l.batch = append(l.batch, piece{run, p, &o.encoder})
		o.status.Symbols += int64(run.Count)
		o.status.Bytes += int64(run.Count * p.symbolSize())
		bytes += int64(run.Count*p.symbolSize()) + frameOverhead
		if run.Channel >= 2 {
			t.status.CodedSymbols += int64(run.Count)
		}
	}
	return bytes
}

func (t *sender) pull(now time.Time, o *outlet, limit int) (run scheduler.Run, ok bool) {
	link := o.status.Index
	if o.mayRepair {
		// QUIC has had several tries by then.
		if run, o.mayRepair = t.scheduler.Repair(now, link, limit, 6*o.status.RTT+pulseInterval); o.mayRepair {
			return run, true
		}
	}
	if run, ok = t.scheduler.Pull(now, link, limit); ok || !t.starved(now) {
		return run, ok
	}
	if run, ok = t.scheduler.Cover(now, link, limit); ok || o.metered() || !o.lossy() {
		return run, ok
	}
	// The link would be idle, so it need not wait for QUIC.
	return t.scheduler.Repair(now, link, limit, o.status.RTT/2)
}

// starved reports that no new block is about to come.
func (t *sender) starved(now time.Time) bool {
	return t.endSent || now.Sub(t.addedAt) > starvedAfter || !t.scheduler.HasRoom(t.geometry.Cost(t.geometry.K))
}

func (t *sender) feedLater(o *outlet, wait time.Duration) {
	if o.timerSet || wait > tickInterval {
		return
	}
	o.timerSet = true
	if wait = max(wait, time.Millisecond); o.timer != nil {
		o.timer.Reset(wait)
		return
	}
	o.timer = time.AfterFunc(wait, func() {
		t.locked(func() {
			o.timerSet = false
			for now := time.Now(); t.feed(now, o); {
			}
		})
	})
}

func (t *sender) stopTimers() {
	for _, o := range t.outlets {
		if o.timer != nil {
			o.timer.Stop()
		}
	}
}
