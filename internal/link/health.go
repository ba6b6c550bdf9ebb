package link

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// PulseInterval is how often a sender gives a sign of life on each link in use.
const PulseInterval = 250 * time.Millisecond

// Judge returns the state that the link should now be in.
func (l *Link) Judge(now time.Time) event.LinkState {
	v := &l.view
	l.checkCap()
	if !l.use.InFlight && v.State != event.LinkStalled {
		l.idleAt = now
	}
	switch {
	case v.Capped:
		return event.LinkCapped
	case l.admission.standing == queued, v.Lanes == 0 && v.generation.number == 0 && v.Reason == "":
		return event.LinkConnecting
	case l.admission.standing == astray, v.Lanes == 0:
		return event.LinkDown
	case l.standsBy(now):
		v.aliveAt = now // nothing is sent on it, so silence means nothing
		return event.LinkStandby
	case l.silent(now):
		return event.LinkDown
	case l.stalled(now):
		return event.LinkStalled
	}
	l.noteUp(now)
	return event.LinkUp
}

// Enter puts the link in a state, and reports whether that is a change.
func (l *Link) Enter(state event.LinkState) (changed bool) {
	changed = state != l.view.State
	if changed && state != event.LinkDown && state != event.LinkConnecting {
		l.view.Reason, l.view.Remedy = "", ""
	}
	l.view.State = state
	return changed
}

// Explain records why the link does not work.
func (l *Link) Explain(err error) { l.view.Reason, l.view.Remedy = err.Error(), fault.RemedyOf(err) }

// Excuse leaves out of the link's silence a time in which this process did not run.
func (l *Link) Excuse(now time.Time, pause time.Duration) {
	l.view.aliveAt = Excuse(l.view.aliveAt, now, pause)
}

// Excuse moves the start of a silence past a pause that has just ended.
func Excuse(since, now time.Time, pause time.Duration) time.Time {
	return since.Add(max(0, min(pause, now.Sub(since))))
}

// stalled reports a link that is quiet for longer than it should be. A sender with
// symbols in flight need not wait for a pulse to go unanswered, because
// acknowledgements are then due every round trip.
func (l *Link) stalled(now time.Time) bool {
	const jitter = 80 * time.Millisecond // delayed acknowledgements, busy processors
	silence, limit := now.Sub(l.view.aliveAt), 2*l.view.RTT+l.slack()
	if !l.table.sending {
		return silence > limit+PulseInterval*3/2
	}
	limit += jitter
	return silence > limit+PulseInterval || silence > limit && now.Sub(l.idleAt) > limit
}

func (l *Link) silent(now time.Time) bool { return now.Sub(l.view.aliveAt) > l.silenceLimit() }

// silenceLimit is the silence after which a link is down.
func (l *Link) silenceLimit() time.Duration { return 3*(l.view.RTT+PulseInterval) + l.slack() }

// slack is how much later than usual a sign of life may come from a link that
// works: its round trips vary, and on a slow one a few packets take long.
func (l *Link) slack() time.Duration { return 4*l.deviation + l.view.TimeFor(3*1400) }

// LaneLost reports whether the other end has lost a lane that has been unanswered
// since this time, although its link works. QUIC would take its idle timeout to notice.
func (l *Link) LaneLost(unansweredSince time.Time) bool {
	v := &l.view
	return v.State == event.LinkUp && !unansweredSince.IsZero() && v.aliveAt.Sub(unansweredSince) > max(2*l.silenceLimit(), v.leastSilence())
}

// AnswerTime is how long the other end may take to answer on this link. After a
// wait for its next dial, it is given margin.
func (l *Link) AnswerTime(margin time.Duration) (longest time.Duration) {
	if l.view.State == event.LinkUp {
		longest = l.silenceLimit()
	}
	if patience := l.view.generation.patience; patience > 0 {
		longest = max(longest, patience+margin)
	}
	return longest
}
