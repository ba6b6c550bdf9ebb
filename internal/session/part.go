package session

import (
	"context"
	"time"

	"github.com/udmtransfer/udm/framing"
)

// finish sets the outcome, unless there is one, and ends the role's work. The
// lock is held, as for all in this file but part.
func (s *Session) finish(outcome error) {
	s.life.finish(outcome)
	cause := s.life.outcome
	if Delivered(cause) {
		cause = ErrDelivered
	}
	s.stopWorking(cause)
}

// told takes the other end's outcome.
func (s *Session) told(now time.Time, r framing.Result) {
	s.life.told(r, s.peer(), s.collect(now))
	s.finish(s.life.outcome)
	signal(s.answered)
}

// part tells the other end the outcome on every lane, waits for a sign that it
// arrived, and closes the lanes.
func (s *Session) part(ctx context.Context) {
	var linger time.Duration
	if !s.config.CloseWithoutAck {
		s.locked(func(now time.Time) { linger = s.announce(now) })
	}
	timer := time.NewTimer(linger)
	defer timer.Stop()
	interruption := ctx.Done()
	for waiting := linger > 0; waiting; {
		select {
		case <-s.answered:
			waiting = false
		case <-timer.C:
			waiting = false
		case <-interruption:
			interruption = nil
			timer.Reset(min(linger, interruptLinger))
		}
	}
	s.locked(func(now time.Time) {
		why := s.life.close(now)
		for _, l := range s.links {
			l.measure(now, s.config.Sending)
			s.dropLanes(l, why)
		}
	})
	s.laneWork.Wait()
}

// announce posts the outcome, and returns how long to wait for the answer.
func (s *Session) announce(now time.Time) time.Duration {
	var lanes []*Lane
	var answerTime time.Duration
	for _, l := range s.links {
		lanes, answerTime = append(lanes, l.lanes...), max(answerTime, l.health.AnswerTime(successLinger))
	}
	linger := s.life.part(now, len(lanes) > 0, answerTime)
	if s.life.state == parting {
		for _, l := range lanes {
			l.Post(resultOf(s.life.outcome))
		}
	}
	return linger
}
