package transport

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/scheduler"
)

const (
	// A lane is given about batchTime's worth of the link at once, so that
	// little waits in front of the wire.
	batchTime = 2 * time.Millisecond
	// starvedAfter is how long links wait for a new block before they cover for
	// one another instead.
	starvedAfter = 20 * time.Millisecond
	// maxDebt is how long a burst on the first lane can hold back the others.
	maxDebt = 20 * time.Millisecond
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
	if t.over || !o.healthy || len(o.idle) == 0 {
		return false
	}
	at, wait := slices.Index(o.idle, o.lanes[0]), o.meter.Wait(now)
	if at < 0 {
		at, wait = 0, max(wait, o.pacer.Wait(now))
	}
	if wait > 0 {
		t.feedLater(o, wait)
		return false
	}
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
		run, ok := t.pull(now, o.status.Index, int((size-bytes)/slot))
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

func (t *sender) pull(now time.Time, link, limit int) (scheduler.Run, bool) {
	run, ok := t.scheduler.Pull(now, link, limit)
	if !ok && (t.endSent || now.Sub(t.addedAt) > starvedAfter || !t.scheduler.HasRoom(t.geometry.Cost(t.geometry.K))) {
		return t.scheduler.Cover(now, link, limit)
	}
	return run, ok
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
