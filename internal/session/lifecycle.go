package session

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A state is a step in a session's lifecycle. Steps may be skipped, but never undone.
type state uint8

const (
	running      state = iota
	stopping           // there is an outcome, and the role's work is winding down
	announcing         // the other end is being told the outcome
	acknowledged       // the other end is known to have an outcome too
	closed             // all lanes are closed, and no more are taken
)

// These are how long an end waits for the other to acknowledge its outcome.
const (
	successLinger   = 5 * time.Second
	failureLinger   = 3 * time.Second
	interruptLinger = time.Second
	// lastChanceLinger is for a success that nobody can tell the sender of once the session has
	// ended. It outlasts a short outage or sleep. It is no longer, because a sender that has gone,
	// and whose answer was lost, looks just the same.
	lastChanceLinger = 30 * time.Second
)

// cappedGrace is how long a transfer goes on once every link is capped.
const cappedGrace = 2 * time.Second

// errStartOver ends a session whose other end has lost it, or is presumed to have.
// A new session resumes the transfer.
var errStartOver = errors.New("the other end was restarted")

// A withdrawal is an outcome that acts as errStartOver does, and has its own text and kind.
type withdrawal struct{ error }

func (w withdrawal) Unwrap() []error { return []error{w.error, errStartOver} }

// A lifecycle decides when a session ends, and how. It does no I/O and reads no clock.
type lifecycle struct {
	state   state
	outcome error // from stopping on
	timeout time.Duration
	serving bool      // the listener outlasts the session
	told    bool      // the state has been acknowledged
	greeted bool      // the other end has greeted, on any lane
	heardAt time.Time // of the last frame, or of the start
	// cappedSince is when the caps began to keep the role from going on, or the zero Time.
	cappedSince time.Time
}

func (lc *lifecycle) over() bool { return lc.state >= stopping }

func (lc *lifecycle) silence(now time.Time) time.Duration { return now.Sub(lc.heardAt) }

// finish sets the outcome, unless there is one.
func (lc *lifecycle) finish(outcome error) {
	if !lc.over() {
		lc.state, lc.outcome = stopping, outcome
	}
}

// takeResult takes the other end's outcome.
func (lc *lifecycle) takeResult(r framing.Result, peer string, p Progress) {
	lc.finish(outcomeOf(r, peer, p))
	lc.acknowledge()
}

// acknowledge records that the other end needs to be told nothing more.
func (lc *lifecycle) acknowledge() { lc.state, lc.told = max(lc.state, acknowledged), true }

// checkStuck returns the error that ends a session which cannot go on, or nil. The causes are that
// every link is capped, that the links reach the wrong process, and silence.
func (lc *lifecycle) checkStuck(now time.Time, links *link.Table, p Progress) error {
	const otherLinksGrace = 2 * time.Second
	if p.Stage == Committing {
		return nil
	}
	switch {
	case !links.AllCapped() || p.Draining:
		lc.cappedSince = time.Time{}
	case lc.cappedSince.IsZero():
		lc.cappedSince = now
	case now.Sub(lc.cappedSince) > cappedGrace:
		return fault.Timeout.Errorf("every link has used up its cap; raise cap= or add a link, then %s", p.adviceAfterSilence())
	}
	rejection := links.Rejection(lc.greeted, lc.silence(now) > min(otherLinksGrace, lc.timeout))
	if rejection != nil || lc.silence(now) <= lc.timeout {
		return rejection
	}
	all := links.Statuses()
	switch {
	case lc.greeted:
		return fault.Timeout.Errorf("no link made progress for %v; %s", lc.timeout, p.adviceAfterSilence())
	case links.Queued():
		return fault.Timeout.Errorf("the other end stayed busy with other transfers for %v; try again later, or with a longer --timeout", lc.timeout)
	case p.Inline && !links.TurnedAway():
		return fault.Timeout.Errorf("the receiver took the call, but said nothing within %v; %s", lc.timeout, p.adviceAfterSilence())
	case len(all) == 0:
		return fault.Timeout.Errorf("no interface could reach the other end for %v; check the network, and whether the address is IPv4 or IPv6", lc.timeout)
	}
	reason, remedy := "", "check the address, that the other end is running, and that TCP or UDP gets through"
	if first := all[0]; first.Reason != "" && first.Reason != lane.ErrNoAnswer.Error() { // It tells more than silence.
		reason, remedy = fmt.Sprintf(" (%s)", first.Reason), cmp.Or(first.Remedy, remedy)
	}
	return fault.Timeout.Errorf("nothing answered within %v%s; %s", lc.timeout, reason, remedy)
}

// startAnnouncing moves to the state announcing, unless the other end already has an outcome or is
// gone. It returns how long to wait for the acknowledgement, which the links may take answerTime to
// bring.
func (lc *lifecycle) startAnnouncing(now time.Time, hasLanes bool, answerTime time.Duration) (linger time.Duration) {
	if lc.state != stopping || errors.Is(lc.outcome, errStartOver) || lc.silence(now) >= lc.timeout {
		return 0
	}
	lc.state = announcing
	switch {
	case Delivered(lc.outcome):
		return min(max(successLinger, answerTime), lc.timeout)
	case !hasLanes && !lc.greeted:
		return 0
	default:
		return min(failureLinger, lc.timeout)
	}
}

// lastChance returns how much longer to wait, after lingering for so long with no acknowledgement.
// A server need not wait, because it remembers the outcome.
func (lc *lifecycle) lastChance(links *link.Table, lingered time.Duration) time.Duration {
	if lc.state != announcing || !Delivered(lc.outcome) || lc.serving || links.AllCapped() || links.Rejection(lc.greeted, false) != nil {
		return 0
	}
	return max(0, min(lastChanceLinger, lc.timeout)-lingered)
}

// close moves to the last state, and returns the reason to close the lanes with. When a server
// times out, its dialler may only have been asleep, so the dialler is told to start over and not
// that the transfer has failed.
func (lc *lifecycle) close(now time.Time) lane.CloseReason {
	lc.state = closed
	if lc.serving && errors.Is(lc.outcome, fault.Timeout) && lc.silence(now) >= lc.timeout {
		return lane.Unknown
	}
	return closeReason(lc.outcome)
}

func (p Progress) advice() string {
	if p.Feed.Datagrams {
		return "start the feed again"
	} else if p.Total < 0 {
		return "send the stream again, since it cannot be resumed"
	}
	return "run the transfer again to resume"
}

// adviceAfterSilence is advice for an end that does not know how the other has fared.
func (p Progress) adviceAfterSilence() string {
	switch {
	case !p.allSent() || p.Feed.Datagrams:
		return p.advice()
	case p.Stream:
		return "look at the receiver before you send the stream again, since all of it may have arrived"
	}
	return "run the transfer again to make sure; the files may have arrived, and are then only compared"
}

// Withdraw is the outcome of a dialler that leaves the listener free for another session.
func Withdraw() error { return errStartOver }

// ErrStreamUnconfirmed explains why a transfer cannot start over once a stream has been read to its end.
var ErrStreamUnconfirmed = fmt.Errorf("%w; %s", errStartOver, Progress{Stage: Sent, Stream: true}.adviceAfterSilence())

// StreamCut explains why a transfer cannot start over once a stream has been
// partly "read" or "written".
func StreamCut(what string) error {
	return fmt.Errorf("%w, and a stream that was partly %s cannot be resumed; send it again", errStartOver, what)
}
