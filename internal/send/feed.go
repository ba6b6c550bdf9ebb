package send

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/session"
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
func (s *Sender) feedAll(now time.Time) {
	for fed := true; fed; {
		fed = false
		for _, o := range s.outlets {
			fed = s.feed(now, o) || fed
		}
	}
}

// offerLane takes a lane that has nothing to write, unless it was closed meanwhile.
func (s *Sender) offerLane(now time.Time, b *batch) {
	if o := b.outlet; slices.Contains(o.lanes, b) {
		o.idle = append(o.idle, b)
		for s.feed(now, o) {
		}
	}
}

// feed gives one batch to one lane, if there is a lane, a right to send and
// something to send.
func (s *Sender) feed(now time.Time, o *outlet) bool {
	if s.stopped || !o.healthy {
		return false
	}
	wait, ok := o.governor.Wait(now)
	if !ok {
		return false
	}
	if wait = max(wait, o.meter.Wait(now)); wait > 0 {
		s.feedLater(o, wait)
		return false
	}
	if len(o.idle) == 0 {
		o.blocked = true
		return false
	}
	// The first lane goes first, so that it shows when the others are of no use.
	at := max(0, slices.Index(o.idle, o.lanes[0]))
	b := o.idle[at]
	size := min(int64(o.governor.Bandwidth()*batchTime.Seconds()), b.lane.Window()/4, session.MaxWrite)
	if size = min(max(size, s.symbolSize()), o.room()); size < s.symbolSize() {
		return false
	}
	bytes := s.fill(now, b, size)
	if bytes == 0 {
		o.starved = true
		return false
	}
	o.idle = slices.Delete(o.idle, at, at+1)
	o.spend(now, b, bytes)
	b.lane.Send(b)
	s.mu.Changed()
	return true
}

// fill puts up to size bytes of symbols in a batch, and returns how many.
func (s *Sender) fill(now time.Time, b *batch, size int64) (bytes int64) {
	for size-bytes >= s.symbolSize() {
		run, ok := s.pull(now, b.outlet, int((size-bytes)/s.symbolSize()))
		if !ok {
			break
		}
		p := s.payloads[run.Block]
		p.users.Add(1)
		b.pieces = append(b.pieces, piece{run, p})
		bytes += int64(run.Count*p.symbolSize()) + frameOverhead
		if run.Channel >= 2 {
			s.tracker.CodedSymbols += int64(run.Count)
		}
	}
	return bytes
}

func (s *Sender) pull(now time.Time, o *outlet, limit int) (run scheduler.Run, ok bool) {
	if o.mayRepair {
		// QUIC has had several tries by then.
		run, o.mayRepair = s.scheduler.Repair(now, o.index, limit, 6*o.link.RTT+link.PulseInterval)
		if o.mayRepair {
			return run, true
		}
	}
	if run, ok = s.scheduler.Pull(now, o.index, limit); ok || !s.starved(now) {
		return run, ok
	}
	if run, ok = s.scheduler.Cover(now, o.index, limit); ok || o.link.Spec.Metered() || !o.lossy() {
		return run, ok
	}
	// The link would be idle, so it need not wait for QUIC.
	return s.scheduler.Repair(now, o.index, limit, o.link.RTT/2)
}

// starved reports that no new block is about to come.
func (s *Sender) starved(now time.Time) bool {
	return s.tracker.Stage == session.Sent || now.Sub(s.addedAt) > starvedAfter || !s.scheduler.HasRoom(s.blockCost())
}

func (s *Sender) feedLater(o *outlet, wait time.Duration) {
	if o.timerSet || wait > session.TickInterval {
		return
	}
	o.timerSet = true
	wait = max(wait, time.Millisecond)
	if o.timer != nil {
		o.timer.Reset(wait)
		return
	}
	o.timer = time.AfterFunc(wait, func() {
		s.mu.Do(func() {
			o.timerSet = false
			for now := time.Now(); s.feed(now, o); {
			}
		})
	})
}

func (s *Sender) stopFeeding() {
	s.stopped = true
	for _, o := range s.outlets {
		if o.timer != nil {
			o.timer.Stop()
		}
	}
}
