package session

import (
	"context"
	"time"

	"github.com/udmtransfer/udm/framing"
)

// finishLocked sets the outcome, unless there is one, and ends the role's work.
func (s *Session) finishLocked(outcome error) {
	s.lifecycle.finish(outcome)
	cause := s.lifecycle.outcome
	if Delivered(cause) {
		cause = ErrDelivered
	}
	s.stopWorking(cause)
}

// takeResultLocked takes the other end's outcome.
func (s *Session) takeResultLocked(now time.Time, r framing.Result) {
	s.lifecycle.takeResult(r, s.peer(), s.collectLocked(now))
	s.finishLocked(s.lifecycle.outcome)
	signal(s.answered)
}

// shutDown tells the other end the outcome on every lane, waits for a sign that it
// arrived, and closes the lanes.
func (s *Session) shutDown(ctx context.Context) {
	var linger time.Duration
	if !s.config.CloseWithoutAck {
		s.locked(func(now time.Time) { linger = s.announceLocked(now) })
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
		why := s.lifecycle.close(now)
		for _, l := range s.links {
			l.measureLocked(now, s.config.Sending)
			s.dropLanesLocked(l, why)
		}
	})
	s.laneWork.Wait()
}

// announceLocked posts the outcome, and returns how long to wait for the answer.
func (s *Session) announceLocked(now time.Time) time.Duration {
	var lanes []*Lane
	var answerTime time.Duration
	for _, l := range s.links {
		lanes, answerTime = append(lanes, l.lanes...), max(answerTime, l.health.AnswerTime(successLinger))
	}
	linger := s.lifecycle.startAnnouncing(now, len(lanes) > 0, answerTime)
	if s.lifecycle.state == announcing {
		for _, l := range lanes {
			l.Post(resultOf(s.lifecycle.outcome))
		}
	}
	return linger
}
