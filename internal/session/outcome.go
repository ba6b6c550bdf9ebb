package session

import (
	"errors"
	"fmt"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A partial is the outcome of a transfer that has stored everything but its omissions. Its kind of
// error is that of the first omission.
type partial struct {
	error
	unconfirmed bool // the sender may not know of them all, so to it this is a failure
}

func (p partial) Unwrap() error { return p.error }

// errPeerInterrupted is wrapped by the outcome of a session whose other end was interrupted.
var errPeerInterrupted = errors.New("was interrupted")

// startsOver reports whether a new session should follow one with this outcome.
func (c *Config) startsOver(outcome error) bool {
	return errors.Is(outcome, errStartOver) || c.Endless && errors.Is(outcome, errPeerInterrupted)
}

// Delivered reports whether the receiver has stored all that it is going to.
func Delivered(outcome error) bool {
	_, isPartial := errors.AsType[partial](outcome)
	return outcome == nil || isPartial
}

// Outcome returns the outcome of a transfer whose receiver has stored all that is not left out:
// nil, or an error that sums up the omissions.
func (p Progress) Outcome() error {
	switch p.LeftOut {
	case 0:
		return nil
	case 1:
		return partial{error: fmt.Errorf("1 item was left out: %w", p.firstOmission.Err)}
	}
	return partial{error: fmt.Errorf("%d items were left out; the first: %w", p.LeftOut, p.firstOmission.Err)}
}

// Unconfirmed wraps a receiver's Outcome if the sender has not confirmed every omission. The sender
// is then told of a failure, because after a success it would take an omitted file for stored, and
// perhaps delete it.
func Unconfirmed(outcome error) error { return partial{error: outcome, unconfirmed: true} }

// outcomeOf is the inverse of resultOf. p is this end's progress, which decides whether a claim of
// success can be true.
func outcomeOf(r framing.Result, peer string, p Progress) error {
	switch success := r.Code == 0 || r.Code&framing.ResultPartial != 0 && p.Partial; {
	case success && !p.allSent() && !p.Mirror:
		return fault.Protocol.Errorf("the %s claimed success before the transfer was complete", peer)
	case r.Code == 0:
		return p.Outcome()
	case success:
		return partial{error: fault.Reported(r.Code&^framing.ResultPartial).Errorf("%s", r.Message)}
	case fault.Kind(r.Code) == fault.Interrupted:
		return fault.Other.Errorf("the %s %w; %s", peer, errPeerInterrupted, p.advice())
	}
	return reported(r, peer)
}

// reported is the error for the other end's failure.
func reported(r framing.Result, peer string) error {
	return fault.Reported(r.Code).Errorf("the %s reports: %s", peer, r.Message)
}

func resultOf(outcome error) *framing.Result {
	if outcome == nil {
		return &framing.Result{}
	}
	r := &framing.Result{Code: uint8(fault.KindOf(outcome)), Message: outcome.Error()}
	if p, isPartial := errors.AsType[partial](outcome); isPartial && !p.unconfirmed {
		r.Code |= framing.ResultPartial
	}
	return r
}

// closeReason is what the lanes of a session with this outcome are closed with.
func closeReason(outcome error) lane.CloseReason {
	if errors.Is(outcome, errStartOver) {
		return lane.Unknown
	}
	return lane.Ended(*resultOf(outcome))
}
