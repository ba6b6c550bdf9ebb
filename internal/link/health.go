package link

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// NextState returns the state that the link should now be in.
func (l *Link) NextState(now time.Time) event.LinkState {
	v := &l.view
	l.checkCap()
	if !l.use.InFlight && v.State != event.LinkStalled {
		l.idleAt = now
	}
	if v.State == event.LinkUp || l.Waits(now) {
		l.noteUp(now) // it has been since the last tick, however long ago that was
	}
	switch {
	case v.Capped:
		return event.LinkCapped
	case l.dormant(now):
		return event.LinkStandby
	case l.admission.state == queued, v.Lanes == 0 && v.generation.number == 0 && v.Reason == "":
		return event.LinkConnecting
	case l.admission.state == wrongListener, v.Lanes == 0:
		return event.LinkDown
	case l.standsBy(now):
		v.aliveAt = now // nothing is sent on it, so silence means nothing
		return event.LinkStandby
	case l.silent(now):
		return event.LinkDown
	case now.After(l.stallsAt()) && !l.table.idle:
		return event.LinkStalled
	}
	l.noteUp(now)
	return event.LinkUp
}

// SetState puts the link in a state, and reports whether that is a change.
func (l *Link) SetState(state event.LinkState) (changed bool) {
	changed = state != l.view.State
	if changed && state != event.LinkDown && state != event.LinkConnecting {
		l.view.Reason, l.view.Remedy = "", ""
	}
	l.view.State = state
	return changed
}

// SetReason records why the link does not work, and what might mend it.
func (l *Link) SetReason(err error) { l.view.Reason, l.view.Remedy = err.Error(), fault.RemedyOf(err) }

// SkipPause keeps a pause in which this process did not run from counting as the link's silence.
func (l *Link) SkipPause(now time.Time, pause time.Duration) {
	l.view.aliveAt = SkipPause(l.view.aliveAt, now, pause)
}

// SkipPause returns the start of a silence, moved later by a pause that has just ended.
func SkipPause(since, now time.Time, pause time.Duration) time.Time {
	return since.Add(max(0, min(pause, now.Sub(since))))
}

// stallsAt is when the link will have been quiet for longer than it should be. A sender with
// symbols in flight need not wait for a pulse to go unanswered, because
// acknowledgements are then due every round trip.
func (l *Link) stallsAt() time.Time {
	const jitter = 80 * time.Millisecond // delayed acknowledgements, busy processors
	limit := l.view.aliveAt.Add(2*l.view.RTT + l.slack())
	if !l.table.sending {
		return limit.Add(PulseInterval * 3 / 2)
	}
	idle := PulseInterval
	if l.use.InFlight || l.view.State == event.LinkStalled {
		idle = min(max(0, l.idleAt.Sub(l.view.aliveAt)), idle)
	}
	return limit.Add(jitter + idle)
}

func (l *Link) silent(now time.Time) bool {
	return now.Sub(l.view.aliveAt) > l.silenceLimit() && !l.table.idle
}

// silenceLimit is the silence after which a link is down.
func (l *Link) silenceLimit() time.Duration { return 3*(l.view.RTT+PulseInterval) + l.slack() }

// slack is how much later than usual a sign of life may come from a link that
// works: its round trips vary, and on a slow one a few packets take long, or pulses are rare.
func (l *Link) slack() time.Duration {
	return 4*l.deviation + max(l.view.TimeFor(3*1400), l.view.pulseDelay())
}

// LaneLost reports whether the other end has lost a lane: the lane has had no answer since the
// given time, although its link has worked for long after that. QUIC would take its idle timeout to
// notice.
func (l *Link) LaneLost(unansweredSince time.Time) bool {
	v := &l.view
	return v.State == event.LinkUp && !unansweredSince.IsZero() && v.aliveAt.Sub(unansweredSince) > max(2*l.silenceLimit(), v.minSilence())
}

// AnswerTime is how long the other end may take to answer on this link. If the link has a grace
// period, an answer may have to wait for the next dial, and then gets margin more.
func (l *Link) AnswerTime(margin time.Duration) (longest time.Duration) {
	if l.view.State == event.LinkUp {
		longest = l.silenceLimit()
	}
	if grace := l.view.generation.grace; grace > 0 {
		longest = max(longest, grace+margin)
	}
	return longest
}
