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
		s.transmitLaterLocked(now, ls, wait)
		return false
	}
	if len(ls.idle) == 0 {
		ls.blocked = true
		return false
	}
	at := s.chooseLaneLocked(now, ls)
	b := ls.idle[at]
	size := min(int64(ls.governor.Bandwidth()*batchTime.Seconds()), b.lane.Window()/4, session.MaxWrite)
	if size = min(max(size, s.symbolSize()), ls.room()); size < s.symbolSize() {
		return false
	}
	bytes := s.fillBatchLocked(now, b, size)
	if bytes == 0 {
		ls.starved = true
		s.lookAgainLocked(now, ls)
		return false
	}
	ls.idle = slices.Delete(ls.idle, at, at+1)
	ls.spend(now, b, bytes)
	b.lane.Send(b, ls.pulseWithSymbols(now))
	if now.After(s.tickedAt) {
		b.lane.TickBy(now) // the governor knows when bytes were sent only by the ticks around them
	}
	s.mu.Changed()
	return true
}

// needsEveryTick reports a link that is fast enough to have a packet for every tick, and that has
// data to send or is new. Its governor then opens lanes and changes the pace between acknowledgements.
// At a crowded server, the ticks of hundreds of transfers would leave no processor time for their data.
func (ls *linkSender) needsEveryTick(now time.Time) bool {
	const packet, firstTrips = 1400, 4
	return ls.healthy && !ls.view.Crowded() && ls.governor.TimeFor(packet) <= session.TickInterval && (!ls.use.Idle || ls.view.Age(now) < firstTrips*ls.view.RTT)
}

// lookAgainLocked asks for a tick for a link that found nothing to send. As time passes, symbols in
// flight become overdue, and the link may then cover for another or repair its own.
func (s *Sender) lookAgainLocked(now time.Time, ls *linkSender) {
	const looksPerTrip = 16
	if slices.ContainsFunc(s.links, func(other *linkSender) bool { return other.givenSinceIdle > 0 && (other != ls || ls.lossy()) }) {
		ls.idle[0].lane.TickBy(now.Add((ls.view.RTT + ls.governor.TimeFor(s.symbolSize())) / looksPerTrip))
	}
}

// transmitLaterLocked has the link transmit again after a wait. A tick does that, unless the wait
// is shorter than ticks can be apart.
func (s *Sender) transmitLaterLocked(now time.Time, ls *linkSender, wait time.Duration) {
	if wait > session.TickInterval {
		if len(ls.lanes) > 0 {
			ls.lanes[0].lane.TickBy(now.Add(wait + time.Microsecond)) // the wait was rounded down
		}
		return
	}
	if ls.timerSet {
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
