package link

import (
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// PulseInterval is how often a sender gives a sign of life on each link in use.
const PulseInterval = 250 * time.Millisecond

// A State is the health of a link. The values are those of transport.LinkState.
type State string

// The states of a link.
const (
	Connecting State = "connecting" // has not answered yet
	Up         State = "up"
	Stalled    State = "stalled" // went quiet; the others cover for it
	Down       State = "down"    // failed, and is being dialled again
	Standby    State = "standby" // a backup link that is not needed
	Capped     State = "capped"  // has used up its cap
	Dropped    State = "dropped" // leads to a mirror that is no longer used; never a session's verdict
)

// Judge returns the state that the link should now be in.
func (l *Link) Judge(now time.Time) State {
	v := &l.view
	l.judgeCap()
	if !l.use.InFlight && v.State != Stalled {
		l.idleAt = now
	}
	switch {
	case v.Capped:
		return Capped
	case l.admission.standing == queued, v.Lanes == 0 && v.generation.number == 0 && v.Reason == "":
		return Connecting
	case l.admission.standing == astray, v.Lanes == 0:
		return Down
	case l.standsBy(now):
		v.aliveAt = now // nothing is sent on it, so silence means nothing
		return Standby
	case l.silent(now):
		return Down
	case l.stalled(now):
		return Stalled
	}
	l.noteUp(now)
	return Up
}

// Enter puts the link in a state, and reports whether that is a change.
func (l *Link) Enter(state State) (changed bool) {
	changed = state != l.view.State
	if changed && state != Down && state != Connecting {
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
	return v.State == Up && !unansweredSince.IsZero() && v.aliveAt.Sub(unansweredSince) > max(2*l.silenceLimit(), v.leastSilence())
}

// AnswerTime is how long the other end may take to answer on this link. After a
// wait for its next dial, it is given margin.
func (l *Link) AnswerTime(margin time.Duration) (longest time.Duration) {
	if l.view.State == Up {
		longest = l.silenceLimit()
	}
	if patience := l.view.generation.patience; patience > 0 {
		longest = max(longest, patience+margin)
	}
	return longest
}
