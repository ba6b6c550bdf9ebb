package send

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/session"
)

const (
	// batchTime sizes a batch: it is what the link carries in this time, so that little waits in
	// front of the wire.
	batchTime = 2 * time.Millisecond
	// blockWait is how long links wait for a new block before they cover for one another instead.
	blockWait = 20 * time.Millisecond
	// frameOverhead is about what a Symbols frame adds to its symbols.
	frameOverhead = 12
)

// transmitAllLocked gives symbols to all idle lanes that may send, a batch to each link in turn.
func (s *Sender) transmitAllLocked(now time.Time) {
	for sent := true; sent; {
		sent = false
		for _, ls := range s.links {
			sent = s.transmitLocked(now, ls) || sent
		}
	}
}

// addIdleLaneLocked takes a lane that has nothing to write, unless the lane was closed meanwhile,
// and gives its link more to send.
func (s *Sender) addIdleLaneLocked(now time.Time, b *batch) {
	if ls := b.link; slices.Contains(ls.lanes, b) {
		ls.idle = append(ls.idle, b)
		for s.transmitLocked(now, ls) {
		}
	}
}

// transmitLocked gives one batch to one of the link's lanes, and reports whether it did. That needs
// an idle lane, leave from the governor, the rate and the cap, and symbols to send.
func (s *Sender) transmitLocked(now time.Time, ls *linkSender) bool {
	if s.stopped || !ls.healthy {
		return false
	}
	wait, ok := ls.governor.Wait(now)
	if !ok {
		return false
	}
	if wait = max(wait, ls.meter.Wait(now)); wait > 0 {
		s.transmitLaterLocked(ls, wait)
		return false
	}
	if len(ls.idle) == 0 {
		ls.blocked = true
		return false
	}
	// The first lane is preferred, so that the governor can see when the other lanes are not
	// needed.
	at := max(0, slices.Index(ls.idle, ls.lanes[0]))
	b := ls.idle[at]
	size := min(int64(ls.governor.Bandwidth()*batchTime.Seconds()), b.lane.Window()/4, session.MaxWrite)
	if size = min(max(size, s.symbolSize()), ls.room()); size < s.symbolSize() {
		return false
	}
	bytes := s.fillBatchLocked(now, b, size)
	if bytes == 0 {
		ls.starved = true
		return false
	}
	ls.idle = slices.Delete(ls.idle, at, at+1)
	ls.spend(now, b, bytes)
	b.lane.Send(b)
	s.mu.Changed()
	return true
}

// fillBatchLocked puts up to size bytes of symbols in a batch, and returns how many.
func (s *Sender) fillBatchLocked(now time.Time, b *batch, size int64) (bytes int64) {
	for size-bytes >= s.symbolSize() {
		run, ok := s.nextRunLocked(now, b.link, int((size-bytes)/s.symbolSize()))
		if !ok {
			break
		}
		p := s.payloads[run.Block]
		p.refs.Add(1)
		b.pieces = append(b.pieces, piece{run, p})
		bytes += int64(run.Count*p.symbolSize()) + frameOverhead
		if run.Channel >= 2 {
			s.tracker.CodedSymbols += int64(run.Count)
		}
	}
	return bytes
}

func (s *Sender) nextRunLocked(now time.Time, ls *linkSender, limit int) (run scheduler.Run, ok bool) {
	if ls.mayRepair {
		// By this timeout, QUIC has had several tries of its own.
		run, ls.mayRepair = s.scheduler.Repair(now, ls.index, limit, 6*ls.view.RTT+link.PulseInterval)
		if ls.mayRepair {
			return run, true
		}
	}
	if s.waitsForStreamLocked() {
		run, ok = s.streamRunLocked(now, ls, limit)
	} else if run, ok = s.scheduler.Pull(now, ls.index, limit); !ok && s.noBlockComingLocked(now) {
		run, ok = s.scheduler.Cover(now, ls.index, limit)
	}
	if ok || !s.noBlockComingLocked(now) || ls.view.Spec.Metered() || !ls.lossy() {
		return run, ok
	}
	// The link would be idle, so it need not wait for QUIC.
	return s.scheduler.Repair(now, ls.index, limit, ls.view.RTT/2)
}

// noBlockComingLocked reports that no new block is about to come.
func (s *Sender) noBlockComingLocked(now time.Time) bool {
	return s.tracker.Stage == session.Sent || now.Sub(s.addedAt) > blockWait || !s.scheduler.HasRoom(s.blockCost())
}

func (s *Sender) transmitLaterLocked(ls *linkSender, wait time.Duration) {
	if ls.timerSet || wait > session.TickInterval {
		return
	}
	ls.timerSet = true
	wait = max(wait, time.Millisecond)
	if ls.timer != nil {
		ls.timer.Reset(wait)
		return
	}
	ls.timer = time.AfterFunc(wait, func() {
		s.mu.Do(func() {
			ls.timerSet = false
			for now := time.Now(); s.transmitLocked(now, ls); {
			}
		})
	})
}

func (s *Sender) stopTransmittingLocked() {
	s.stopped = true
	for _, ls := range s.links {
		if ls.timer != nil {
			ls.timer.Stop()
		}
	}
}
