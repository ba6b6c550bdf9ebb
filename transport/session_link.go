package transport

import (
	"cmp"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link/governor"
)

const (
	// A sender gives a sign of life on each link in use at this interval.
	pulseInterval = 250 * time.Millisecond
	// backupGrace is how long backup links wait for the others to connect, and
	// backupDelay how long all others must have failed after that.
	backupGrace = time.Second
	backupDelay = 300 * time.Millisecond
)

// A link is what a session knows of one network path.
type link struct {
	spec    Link  // a listener has only what the Hello carries
	known   bool  // spec is set
	payload int64 // about how much there is to send, or -1
	status  LinkStatus

	// The current generation, and the link as it was when that began.
	generation   int64
	start        governor.Start
	dialledAt    time.Time
	dialledBytes int64         // status.Bytes
	greeted      bool          // the other end has, in this generation
	patience     time.Duration // see session_patience.go

	lanes     []*openLane // the first is never retired
	freshest  *openLane   // the lane last seen to work
	wantLanes int
	capped    bool
	futile    int64 // wire bytes of dials that failed

	// alive is the last sign that the link works: for a sender an
	// acknowledgement, for a receiver a frame or a packet of data.
	alive     time.Time
	worked    bool  // the other end has greeted on it
	rejection error // why the process that it reaches will never do
	nudge     chan struct{}

	// Measurements, renewed at every tick.
	traffic, ofClosed lane.Counters
	window            int64
	latest            time.Duration // the least new round trip, or 0
	minRTT, deviation time.Duration

	earlierWire  int64 // of earlier sessions
	earlierBytes int64 // status.Bytes at the last progress event
}

func newLink(index int) *link {
	return &link{payload: -1, status: LinkStatus{Index: index, State: LinkConnecting}, nudge: make(chan struct{}, 1)}
}

func (l *link) describe(spec Link) {
	l.spec, l.known, l.status.Name = spec, true, spec.Name
	l.spec.MaxLanes = cmp.Or(spec.MaxLanes, framing.MaxLanes)
	if spec.Cap > 0 {
		l.spec.MaxLanes = int(min(int64(l.spec.MaxLanes), 1+spec.Cap/capPerLane))
	}
	l.wantLanes = 1
}

func (l *link) metered() bool { return l.spec.Backup || l.spec.Cap > 0 || l.spec.Rate > 0 }

func (l *link) measure(now time.Time, sending bool) {
	received := l.traffic.Received
	l.traffic, l.window, l.latest = l.ofClosed, 0, 0
	for _, open := range l.lanes {
		stats := open.Stats()
		l.traffic.Add(stats.Counters)
		l.window += stats.Window
		if stats.Acknowledged(open.stats) {
			rtt := cmp.Or(stats.Latest, l.status.RTT, time.Microsecond) // a coarse clock may have measured none
			l.latest = min(cmp.Or(l.latest, rtt), rtt)
			l.timed(stats)
			if sending {
				l.alive, l.freshest = now, open
			}
		}
		if stats.Received > open.stats.Received {
			open.unanswered = time.Time{}
		}
		open.stats = stats
	}
	// Bare acknowledgements also come from a sender whose timers have backed off.
	const dataPacket = 1000
	if !sending && l.traffic.Received >= received+dataPacket {
		l.alive = now
	}
	l.status.Lanes = len(l.lanes)
	l.status.WireBytes = l.earlierWire + l.spent()
}

// timed takes the round trips of a lane that has just measured one.
func (l *link) timed(stats lane.Stats) {
	if stats.Min == 0 {
		return
	}
	first := l.minRTT == 0
	l.minRTT = min(cmp.Or(l.minRTT, stats.Min), stats.Min)
	if first || len(l.lanes) <= 1 {
		l.status.RTT, l.deviation = stats.Smoothed, stats.Deviation
		return
	}
	l.status.RTT += (stats.Smoothed - l.status.RTT) / 4
	l.deviation += (stats.Deviation - l.deviation) / 4
}

// judge sets a link's state, and wakes its dialler if there is work for it.
func (s *session) judge(now time.Time, l *link) {
	// While a link has lanes, the sender watches its cap.
	l.capped = l.capped || len(l.lanes) == 0 && l.spec.Cap > 0 && l.spent() >= l.spec.Cap
	state := s.stateOf(now, l)
	if state == LinkStandby {
		l.alive = now // nothing is sent on it, so silence means nothing
	}
	if state == LinkUp && !l.spec.Backup {
		s.primaryAt = now
	}
	if state != l.status.State && !s.over {
		if l.status.State = state; state != LinkDown {
			l.status.Reason = ""
		}
		s.note(now, Event{Kind: EventLink, Link: l.status})
	}
	if l.failing(now) || len(l.lanes) < l.wantLanes {
		signal(l.nudge)
	}
}

func (s *session) stateOf(now time.Time, l *link) LinkState {
	switch {
	case l.capped:
		return LinkCapped
	case len(l.lanes) == 0 && l.generation == 0 && l.status.Reason == "":
		return LinkConnecting
	case len(l.lanes) == 0:
		return LinkDown
	case l.spec.Backup && !s.needsBackup(now):
		return LinkStandby
	case l.silent(now):
		return LinkDown
	case s.role.stalled(now, l):
		return LinkStalled
	default:
		return LinkUp
	}
}

func (s *session) needsBackup(now time.Time) bool { return now.Sub(s.primaryAt) > backupDelay }

func (l *link) silent(now time.Time) bool { return now.Sub(l.alive) > l.longSilence() }

func (l *link) longSilence() time.Duration { return 3*(l.status.RTT+pulseInterval) + l.slack() }

// slack is how much later than usual a sign of life may come from a link that
// works: its round trips vary, and on a slow one a few packets take long.
func (l *link) slack() time.Duration { return 4*l.deviation + l.timeFor(3*1400) }

// timeFor is how long the link takes for so many bytes, going by its handshake or
// by its symbols since, whichever were faster. It is 0 while that is unknown.
func (l *link) timeFor(bytes int64) time.Duration {
	const slowest = 1000 // bytes a second
	rate := max(float64(l.start.Guess), float64(l.carried())/max(l.alive.Sub(l.dialledAt), time.Second).Seconds())
	if rate == 0 {
		return 0
	}
	return time.Duration(float64(bytes) / max(rate, slowest) * float64(time.Second))
}

// failing reports whether the link needs dialling. QUIC's own timers back off
// during an outage, and after some round trips they would notice the link's
// return later than new lanes can fill it.
func (l *link) failing(now time.Time) bool {
	silence := now.Sub(l.alive)
	backedOff := l.status.State == LinkStalled && silence > 8*l.status.RTT+l.timeFor(lane.DialBytes)
	return !l.capped && (len(l.lanes) == 0 || silence >= l.grace() && (backedOff || l.silent(now)))
}

// explanation is the link's last error, in brackets, if it tells more than silence.
func (l *link) explanation() string {
	if l.status.Reason == "" || l.status.Reason == lane.ErrNoAnswer.Error() {
		return ""
	}
	return fmt.Sprintf(" (%s)", l.status.Reason)
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
