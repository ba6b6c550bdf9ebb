package send

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/session"
)

// batchTime sizes a batch: it is what the link carries in this time, so that little waits in
// front of the wire.
const batchTime = 2 * time.Millisecond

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
