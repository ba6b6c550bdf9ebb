package transport

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var (
	// errOver unwinds workers once the session has an outcome.
	errOver = errors.New("the transfer is over")
	// errStartOver ends a session whose other end has lost it, or is presumed
	// to have. A new session resumes the transfer.
	errStartOver = errors.New("the other end was restarted")
)

// How long an end stays to be sure that the other has its outcome.
const (
	successLinger   = 5 * time.Second
	failureLinger   = 3 * time.Second
	interruptLinger = time.Second
)

func interrupted(ctx context.Context) error {
	return fault.Interrupted.Wrap(ctx.Err())
}

// finish sets the outcome, unless there is one. The lock is held.
func (s *session) finish(outcome error) {
	if s.over {
		return
	}
	s.over, s.outcome = true, outcome
	close(s.ended)
	s.changed.Broadcast()
}

// told takes the other end's outcome. The lock is held.
func (s *session) told(r framing.Result) {
	select {
	case <-s.parted:
		return
	default:
		close(s.parted)
	}
	kind, peer := fault.Kind(r.Code), "sender"
	if s.end.sending {
		peer = "receiver"
	}
	switch {
	case r.Code == 0 && s.endSent:
		s.finish(nil)
	case r.Code == 0:
		s.finish(fault.Protocol.Errorf("the %s claimed success before the transfer was complete", peer))
	case kind == fault.Interrupted:
		s.finish(fault.Other.Errorf("the %s was interrupted; %s", peer, s.advice()))
	case kind == fault.Usage || kind == fault.Key || kind > fault.Interrupted:
		s.finish(fault.Other.Errorf("the %s reports: %s", peer, r.Message))
	default:
		s.finish(kind.Errorf("the %s reports: %s", peer, r.Message))
	}
}

func (s *session) advice() string {
	if s.status.Total < 0 {
		return "a stream cannot be resumed, so send it again"
	}
	return "run both commands again to resume"
}

func resultOf(outcome error) framing.Result {
	if outcome == nil {
		return framing.Result{}
	}
	return framing.Result{Code: uint8(fault.KindOf(outcome)), Message: outcome.Error()}
}

// part tells the other end the outcome on every lane, waits for a sign that it
// arrived, and closes the lanes.
func (s *session) part(ctx context.Context) {
	var linger time.Duration
	s.locked(func() { linger = s.announce() })
	timer := time.NewTimer(linger)
	defer timer.Stop()
	interruption := ctx.Done()
	for waiting := linger > 0; waiting; {
		select {
		case <-s.parted:
			waiting = false
		case <-timer.C:
			waiting = false
		case <-interruption:
			interruption = nil
			timer.Reset(min(linger, interruptLinger))
		}
	}
	s.locked(func() {
		s.closed = true
		for _, l := range s.links {
			l.measure(time.Now(), s.end.sending)
			s.dropLanes(l, s.farewell())
		}
	})
	s.laneWork.Wait()
}

// announce posts the outcome, and returns how long to wait for the answer.
func (s *session) announce() time.Duration {
	select {
	case <-s.parted:
		return 0
	default:
	}
	if errors.Is(s.outcome, errStartOver) || time.Since(s.heard) >= s.end.config.Timeout {
		return 0
	}
	result, lanes := resultOf(s.outcome), 0
	var answer time.Duration // how long the slowest link in use may take for one
	s.result = &result
	for _, l := range s.links {
		for _, open := range l.lanes {
			open.post(s.result)
			lanes++
		}
		if l.status.State == LinkUp {
			answer = max(answer, l.longSilence())
		}
		if l.patience > 0 {
			answer = max(answer, l.patience+successLinger) // the other end dials no sooner
		}
	}
	switch {
	case s.outcome == nil:
		return min(max(successLinger, answer), s.end.config.Timeout)
	case lanes == 0 && !s.greeted:
		return 0
	default:
		return min(failureLinger, s.end.config.Timeout)
	}
}

// farewell is what the lanes of a session that is over are closed with.
func (s *session) farewell() lane.Farewell {
	if errors.Is(s.outcome, errStartOver) {
		return lane.Unknown
	}
	return lane.Ended(resultOf(s.outcome))
}

// conclude gives the last events and the outcome.
func (s *session) conclude() (status Status, err error) {
	s.locked(func() {
		status, err = s.snapshot(time.Now()), s.outcome
		if err == nil {
			s.events = append(s.events, Event{Kind: EventDone, Transfer: s.number, Status: s.snapshot(time.Now())})
		}
	})
	s.flushEvents()
	return status, err
}

// streamCut explains why a transfer from or to a stream cannot start over.
func streamCut(what string) error {
	return fmt.Errorf("%w, and a stream that was partly %s cannot be resumed; send it again", errStartOver, what)
}
