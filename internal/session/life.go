package session

import (
	"errors"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A state is a step in a session's life. Steps may be skipped, but never undone.
type state uint8

const (
	running  state = iota
	stopping       // there is an outcome, and the role's work is winding down
	parting        // the other end is being told the outcome
	parted         // the other end is known to have an outcome too
	closed         // all lanes are closed, and no more are taken
)

// How long an end stays to be sure that the other has its outcome.
const (
	successLinger   = 5 * time.Second
	failureLinger   = 3 * time.Second
	interruptLinger = time.Second
)

// cappedGrace is how long a transfer goes on once every link is capped.
const cappedGrace = 2 * time.Second

// errStartOver ends a session whose other end has lost it, or is presumed to have.
// A new session resumes the transfer.
var errStartOver = errors.New("the other end was restarted")

// A life decides when a session ends, and how. It does no I/O and reads no clock.
type life struct {
	state   state
	outcome error // from stopping on
	timeout time.Duration
	serving bool      // the listener outlasts the session
	greeted bool      // the other end has, on any lane
	heardAt time.Time // of the last frame, or of the start
	// cappedSince is when the caps began to keep the role from going on, or the zero Time.
	cappedSince time.Time
}

func (f *life) over() bool { return f.state >= stopping }

func (f *life) silence(now time.Time) time.Duration { return now.Sub(f.heardAt) }

// finish sets the outcome, unless there is one.
func (f *life) finish(outcome error) {
	if !f.over() {
		f.state, f.outcome = stopping, outcome
	}
}

// told takes the other end's outcome.
func (f *life) told(r framing.Result, peer string, p Progress) {
	f.finish(outcomeOf(r, peer, p))
	f.state = max(f.state, parted)
}

// giveUp returns the reason to end a session that gets nowhere, if there is one.
func (f *life) giveUp(now time.Time, links *link.Table, p Progress) error {
	const otherLinksGrace = 2 * time.Second
	if p.Stage == Committing {
		return nil
	}
	switch {
	case !links.AllCapped() || p.Draining:
		f.cappedSince = time.Time{}
	case f.cappedSince.IsZero():
		f.cappedSince = now
	case now.Sub(f.cappedSince) > cappedGrace:
		return fault.Timeout.Errorf("every link has used up its cap; raise cap= or add a link, then %s", p.advice())
	}
	rejection := links.Rejection(f.greeted, f.silence(now) > min(otherLinksGrace, f.timeout))
	if rejection != nil || f.silence(now) <= f.timeout {
		return rejection
	}
	all := links.Statuses()
	switch {
	case f.greeted:
		return fault.Timeout.Errorf("no link made progress for %v; %s", f.timeout, p.advice())
	case links.Queued():
		return fault.Timeout.Errorf("the other end stayed busy with other transfers for %v; try again later, or with a longer timeout", f.timeout)
	case len(all) == 0:
		return fault.Timeout.Errorf("no interface could reach the other end for %v; check the network, and whether the address is IPv4 or IPv6", f.timeout)
	}
	var reason string // of the first link, if it tells more than silence
	if all[0].Reason != "" && all[0].Reason != lane.ErrNoAnswer.Error() {
		reason = fmt.Sprintf(" (%s)", all[0].Reason)
	}
	return fault.Timeout.Errorf("nothing answered within %v%s; check the address, that the other end is running, and that TCP or UDP gets through",
		f.timeout, reason)
}

// part begins to tell the other end the outcome, unless that is of no use, and
// returns how long to wait for its answer. That may take answerTime to come.
func (f *life) part(now time.Time, hasLanes bool, answerTime time.Duration) (linger time.Duration) {
	if f.state != stopping || errors.Is(f.outcome, errStartOver) || f.silence(now) >= f.timeout {
		return 0
	}
	f.state = parting
	switch {
	case Delivered(f.outcome):
		return min(max(successLinger, answerTime), f.timeout)
	case !hasLanes && !f.greeted:
		return 0
	default:
		return min(failureLinger, f.timeout)
	}
}

// close ends the life, and returns what to close the lanes with. A dialler that a
// server has given up on may only have been asleep, and does better to start over.
func (f *life) close(now time.Time) lane.CloseReason {
	f.state = closed
	if f.serving && errors.Is(f.outcome, fault.Timeout) && f.silence(now) >= f.timeout {
		return lane.Unknown
	}
	return farewell(f.outcome)
}

func (p Progress) advice() string {
	if p.Total < 0 {
		return "a stream cannot be resumed, so send it again"
	}
	return "run the transfer again to resume"
}

// Withdraw is the outcome of a dialler that leaves the listener free for another session.
func Withdraw() error { return errStartOver }

// StreamCut explains why a transfer cannot start over once a stream has been
// partly "read" or "written".
func StreamCut(what string) error {
	return fmt.Errorf("%w, and a stream that was partly %s cannot be resumed; send it again", errStartOver, what)
}
