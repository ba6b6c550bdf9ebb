package link

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A failed link is dialled again and again, without end. The pause between two tries is an eighth
// of the time that the link has been failing, within these bounds. QUIC repeats the first packet of
// each try after 0.2, 0.6 and 1.4 s.
const (
	minRetry        = 100 * time.Millisecond
	unknownRTTRetry = 400 * time.Millisecond // while the round trip is unknown
	maxRetry        = 1500 * time.Millisecond
	backupRetry     = 10 * time.Second // while the link is not needed
	// On a slow link, tries are spaced so that they take a quarter of its capacity, but are no
	// further apart than this.
	slowLinkRetry = 15 * time.Second
)

type redial struct {
	failingSince, triedAt time.Time
	noLanesUntil          time.Time // after the dial of a further lane failed
	networkChanged        bool      // the network has changed since the attempts under way began
	// Lanes that seem to work can get one attempt to replace them. That attempt is first requested,
	// and replacing is set while it is under way.
	requested   Action
	replacing   bool
	quicTriedAt time.Time // while the link was on TCP
}

// An Attempt is a dial on a new socket that is under way.
type Attempt struct {
	Began, AnsweredAt time.Time
	// OtherAddress says that the link's name has several addresses.
	OtherAddress bool
}

// An Action is what a link's dialler should do.
type Action uint8

// The actions.
const (
	// Wait leaves all as it is.
	Wait Action = iota
	// Keep ends all attempts, because the link works, and opens MissingLanes.
	Keep
	// AwaitHandshake ends the attempts that are unanswered. They would only compete
	// with the one that is finishing its handshake.
	AwaitHandshake
	// Try begins another attempt.
	Try
	// TryAfresh ends all attempts, and begins another.
	TryAfresh
	// TryPrevious begins an attempt on the QUIC socket that the link had before the current one.
	TryPrevious
	// TryQUIC begins an attempt that does not fall back on TCP.
	TryQUIC
	// TryTCP ends all attempts, and begins one that uses only TCP.
	TryTCP
	// TryTCPAndPrevious is TryTCP and TryPrevious at once. If both work, QUIC's shorter handshake wins.
	TryTCPAndPrevious
)

// NeedsDialling reports whether Redial or MissingLanes may have work.
func (l *Link) NeedsDialling(now time.Time) bool {
	return l.failing(now) || l.view.Lanes < l.wantLanes && !lane.IsStream(l.view.Protocol) && !l.dormant(now) || l.redial.requested != Wait
}

// ShouldReplaceLanes reports whether an attempt's lane should replace those that the link has. QUIC
// lanes that work again have measured the link, so they are better than new ones. TCP lanes are
// always replaced, because after an outage they may crawl for a long time.
func (l *Link) ShouldReplaceLanes(now time.Time, handshake lane.Handshake) bool {
	replacing := l.redial.replacing
	l.redial.replacing = false
	switch {
	case l.view.Lanes == 0 || l.failing(now) || l.view.Protocol == event.TCP:
		l.noteReplacement(handshake.Protocol)
		return true
	case replacing && (lane.IsStream(handshake.Protocol) && !lane.IsStream(l.view.Protocol) || l.throttle.sharesQueue(l.view.RTT, handshake.RTT) && !l.flooded()):
		l.throttle.endTrial(now, false)
	case replacing:
		l.noteReplacement(handshake.Protocol)
		return true
	}
	l.view.failedDials += lane.DialBytes
	return false
}

// NetworkChanged has a link that is failing dialled at once.
func (l *Link) NetworkChanged() {
	l.redial.networkChanged, l.redial.failingSince, l.redial.quicTriedAt = true, time.Time{}, time.Time{}
	l.cutoffs = cutoffs{}
}

// Woke is called after the machine has slept. It has the link dialled at once, however well it
// seemed to work: the machine may be on another network now, and the old lanes would measure the
// sleep as a round trip.
func (l *Link) Woke() {
	if l.view.Protocol == event.SSH {
		return
	}
	l.NetworkChanged()
	l.redial.requested, l.throttle.trial = TryAfresh, trial{}
}

// MissingLanes is how many lanes to add on the link's current socket.
func (l *Link) MissingLanes(now time.Time) int {
	if l.view.Capped || lane.IsStream(l.view.Protocol) || l.admission.refused() || l.dormant(now) || !now.After(l.redial.noLanesUntil) {
		return 0
	}
	return l.wantLanes - l.view.Lanes
}

// Redial decides what to do next, given the attempts under way, oldest first.
func (l *Link) Redial(now time.Time, attempts []Attempt) Action {
	r, c, spec := &l.redial, &l.cutoffs, l.view.Spec
	requested, networkChanged := r.requested, r.networkChanged
	r.requested, r.networkChanged, r.replacing = Wait, false, r.replacing && len(attempts) > 0
	if !l.failing(now) {
		r.failingSince, c.cut, c.racing = time.Time{}, false, false
		switch {
		case requested != Wait && !l.view.Capped && l.view.Lanes > 0:
			r.replacing, r.triedAt = true, now
			return requested
		case r.replacing:
			return Wait
		}
		l.throttle.forgetUndialledTrial()
		return Keep
	}
	if r.failingSince.IsZero() {
		r.failingSince = now
		l.noteFailure(now)
	}
	switch {
	case slices.ContainsFunc(attempts, func(a Attempt) bool { return a.handshaking(now) }):
		return AwaitHandshake
	case l.throttle.trial.connected: // the socket on trial has failed, so the old one was better
		l.throttle.endTrial(now, false)
		r.replacing, r.triedAt = true, now
		return TryPrevious
	case networkChanged:
		r.triedAt = now
		return TryAfresh
	case c.due != Wait:
		action := c.due
		c.due, c.racing, r.triedAt = Wait, true, now
		return action
	case now.Sub(r.triedAt) < l.retryInterval(now, attempts):
		return Wait
	case c.racing: // TCP is blocked too, or the link is down
		c.racing, r.triedAt = false, now
		return TryAfresh
	case len(attempts) > 0 && (spec.Backup || spec.Cap > 0):
		return Wait // neither end can count the answers to an attempt that loses a race
	}
	r.triedAt = now
	return Try
}

// AttemptEnded takes the outcome of an attempt.
func (l *Link) AttemptEnded(now time.Time, err error) {
	l.redial.replacing = false
	a := &l.admission
	switch {
	case err == nil && a.state == wrongListener: // only a greeting can show otherwise
	case err == nil:
		a.rejection = nil
	case !l.failing(now):
		l.throttle.endTrial(now, false)
	case l.cutoffs.racing: // whatever has the TCP port, QUIC has reached the listener
	default:
		l.SetReason(err)
		a.rejection = nil
		if a.refused() {
			a.state = notGreeted
		}
		if errors.Is(err, fault.Key) || errors.Is(err, fault.Refused) {
			a.rejection = err
		} else if errors.Is(err, lane.ErrStranger) {
			l.ReachedOtherListener(err)
		}
	}
}

// LaneFailed notes that a further lane could not be opened on the current socket.
func (l *Link) LaneFailed(now time.Time) { l.redial.noLanesUntil = now.Add(unknownRTTRetry) }

// failing reports whether the link should be dialled afresh. QUIC's own timers
// back off during an outage, and after some round trips they would notice the
// link's return later than new lanes can fill it.
func (l *Link) failing(now time.Time) bool {
	v := &l.view
	silence := now.Sub(v.aliveAt)
	backedOff := v.State == event.LinkStalled && silence > 8*v.RTT+v.TimeFor(lane.DialBytes)
	if v.Protocol == event.SSH { // a tunnel cannot be dialled again
		return false
	}
	lanesFail := !l.awaitsSlowListener(now.Sub(l.workedAt())) && (l.unheard() || silence >= v.minSilence() && (backedOff || l.silent(now)))
	return !v.Capped && !l.TooLate() && !l.dormant(now) && !l.isHeld(now) && (v.Lanes == 0 || lanesFail)
}

func (l *Link) retryInterval(now time.Time, attempts []Attempt) time.Duration {
	v := &l.view
	least := max(cmp.Or(v.MinRTT, unknownRTTRetry), minRetry)
	switch last := len(attempts) - 1; {
	case l.cutoffs.racing && len(attempts) > 0:
		return least + v.RTT + l.slack() + v.TimeFor(lane.DialBytes)
	case len(attempts) > 0 && l.unheard() && !l.silent(now):
		// The answers may only be waiting in a queue that has grown, which more tries would lengthen.
		return 2 * l.silenceLimit()
	case len(attempts) > 0 && v.generation.number > 0 && (v.crowded || !l.Admitted()):
		least = maxRetry // the listener may be too busy to answer, and that attempt still repeats itself
	case v.generation.number > 0:
	case last < 0: // the last attempt failed outright, as when the listener is just starting
		least = minRetry
	case !attempts[last].OtherAddress: // the link may be only slow, and that attempt still repeats itself often
		least = maxRetry
	}
	interval := min(max(now.Sub(l.redial.failingSince)/8, least), maxRetry)
	switch a := &l.admission; {
	case (v.Spec.Backup || a.state == wrongListener) && !l.table.backups.Needed(now):
		interval = backupRetry
	case a.state == queued && !a.held:
		interval = a.queuePause(now)
	}
	return max(interval, l.idleRetry(now), min(4*v.TimeFor(lane.DialBytes), slowLinkRetry))
}

// handshaking reports a handshake that is under way. The slower the link, the
// later its first answer comes, and the longer the rest takes.
func (a Attempt) handshaking(now time.Time) bool {
	return !a.AnsweredAt.IsZero() && now.Sub(a.AnsweredAt) < 5*a.AnsweredAt.Sub(a.Began)
}
