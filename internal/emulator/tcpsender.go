package emulator

import (
	"bytes"
	"cmp"
	"slices"
	"syscall"
	"time"
)

// These are the defaults of Linux. The windows count segments.
const (
	firstWindow    = 10
	largestWindow  = (4 << 20) / maxSegment
	firstTimeout   = time.Second
	leastTimeout   = 200 * time.Millisecond // beyond the round trip
	longestTimeout = 2 * time.Minute
	maxTimeouts    = 15 // in a row, before the connection fails
)

// A transmission is one sending of a segment. Each has a serial number of its own, so an
// acknowledgement shows which earlier ones were lost, as selective acknowledgements do.
type transmission struct {
	segment
	serial int64
	at     time.Time
}

// A tcpSender is the sending half of a tcpConn, whose lock guards it.
type tcpSender struct {
	unsent bytes.Buffer
	finDue bool // the stream ends after unsent, and the segment that says so is yet to be made

	segments, serials int64 // how many there have been
	delivered         int64 // the peer has all segments before this one
	inFlight          []transmission
	lost              []segment // to be sent again

	window, threshold float64
	// recovery is the first serial after the window was last cut. Earlier losses do not cut it again.
	recovery int64

	rtt, deviation time.Duration
	timeouts       int // in a row
	timer          *time.Timer
	timeoutAt      time.Time
}

func newTCPSender() tcpSender { return tcpSender{window: firstWindow, threshold: largestWindow} }

// next returns the segment to send, if there is one and the window has room.
func (s *tcpSender) next() (next segment, ok bool) {
	for len(s.lost) > 0 && s.lost[0].number < s.delivered {
		s.lost = s.lost[1:]
	}
	switch {
	case len(s.inFlight) >= int(s.window):
		return next, false
	case len(s.lost) > 0:
		next, s.lost = s.lost[0], s.lost[1:]
		return next, true
	case s.unsent.Len() > 0:
		next.data = bytes.Clone(s.unsent.Next(maxSegment))
	case s.finDue:
		s.finDue = false
	default:
		return next, false
	}
	next.number = s.segments
	s.segments++
	return next, true
}

// acknowledged takes the news that t has arrived, and all segments before expected.
func (s *tcpSender) acknowledged(t transmission, expected int64, now time.Time) {
	rtt := now.Sub(t.at)
	if s.rtt == 0 {
		s.rtt, s.deviation = rtt, rtt/2
	}
	s.deviation += ((s.rtt - rtt).Abs() - s.deviation) / 4
	s.rtt += (rtt - s.rtt) / 8
	s.delivered, s.timeouts = max(s.delivered, expected), 0

	// A window that is not used must not grow.
	if inUse := 2*len(s.inFlight) >= int(s.window); inUse && t.serial >= s.recovery {
		if s.window < s.threshold {
			s.window++
		} else {
			s.window = min(s.window+1/s.window, largestWindow)
		}
	}
	for ; len(s.inFlight) > 0 && s.inFlight[0].serial <= t.serial; s.inFlight = s.inFlight[1:] {
		if old := s.inFlight[0]; old.serial < t.serial && old.number >= s.delivered {
			s.lose(old)
		}
	}
}

// lose has a segment sent again, and halves the window once for each window of losses.
func (s *tcpSender) lose(t transmission) {
	s.lost = append(s.lost, t.segment)
	if t.serial >= s.recovery {
		s.threshold = max(2, s.window/2)
		s.window, s.recovery = s.threshold, s.serials
	}
}

// timedOut takes all that is in flight for lost, and starts again from the oldest segment.
func (s *tcpSender) timedOut() {
	if s.timeouts == 0 {
		s.threshold = max(2, s.window/2)
	}
	for _, t := range s.inFlight {
		s.lost = append(s.lost, t.segment)
	}
	slices.SortFunc(s.lost, func(a, b segment) int { return cmp.Compare(a.number, b.number) })
	s.inFlight, s.window, s.recovery = nil, 1, s.serials
	s.timeouts++
}

// timeout is that of RFC 6298.
func (s *tcpSender) timeout() time.Duration {
	base := firstTimeout
	if s.rtt > 0 {
		base = s.rtt + max(4*s.deviation, leastTimeout)
	}
	return min(base<<s.timeouts, longestTimeout)
}

// sendLocked fills the window.
func (c *tcpConn) sendLocked() {
	s := &c.sender
	for c.broken == nil {
		next, ok := s.next()
		if !ok {
			return
		}
		if len(s.inFlight) == 0 {
			c.restartTimerLocked()
		}
		t := transmission{next, s.serials, time.Now()}
		s.inFlight, s.serials = append(s.inFlight, t), s.serials+1
		c.transmit(len(t.data), func() { c.peer.receive(t) })
		c.changed.Broadcast()
	}
}

func (c *tcpConn) acknowledged(t transmission, expected int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sender.acknowledged(t, expected, time.Now())
	c.restartTimerLocked()
	c.sendLocked()
}

func (c *tcpConn) restartTimerLocked() {
	s := &c.sender
	s.timeoutAt = time.Now().Add(s.timeout())
	if s.timer == nil {
		s.timer = time.AfterFunc(s.timeout(), c.checkTimeout)
	} else {
		s.timer.Reset(s.timeout())
	}
}

func (c *tcpConn) checkTimeout() {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch s := &c.sender; {
	case len(s.inFlight) == 0 || time.Now().Before(s.timeoutAt): // an acknowledgement came first
	case s.timeouts == maxTimeouts:
		c.breakLocked(syscall.ETIMEDOUT)
	default:
		s.timedOut()
		c.sendLocked()
	}
}
