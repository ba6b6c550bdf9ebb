package session

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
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

// takeResultLocked takes the other end's outcome. open is the lane that brought it, unless it came
// as the reason for closing one.
func (s *Session) takeResultLocked(now time.Time, r framing.Result, open *Lane) {
	if s.config.dials && fault.Kind(r.Code) == fault.Key {
		s.lifecycle.finish(fault.Key.Errorf("the %s reports: %s", s.peer(), r.Message))
	}
	s.lifecycle.takeResult(r, s.peer(), s.collectLocked(now))
	s.finishLocked(s.lifecycle.outcome)
	if open != nil && s.config.actsAsSender() && Delivered(s.lifecycle.outcome) {
		open.Post(&r) // see echoLingerLocked
	} else {
		workers.Signal(s.answered)
	}
}

// forgottenLocked takes the news that the other end no longer has the transfer.
func (s *Session) forgottenLocked() {
	s.finishLocked(errStartOver)
	s.lifecycle.acknowledge()
	workers.Signal(s.answered)
}

// awaitAnswer waits for a sign that the other end has an outcome, for at most linger.
func (s *Session) awaitAnswer(ctx context.Context, linger time.Duration) {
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
}

// shutDown tells the other end the outcome on every lane, waits for a sign that it
// arrived, and closes the lanes.
func (s *Session) shutDown(ctx context.Context) {
	var linger, longer time.Duration
	if !s.config.CloseWithoutAck {
		s.locked(func(now time.Time) { linger = s.announceLocked(now) })
	}
	s.awaitAnswer(ctx, linger)
	s.locked(func(time.Time) {
		if longer = s.lifecycle.lastChance(s.table, linger); ctx.Err() != nil {
			longer = 0
		} else if longer > 0 {
			s.warnLocked(fmt.Errorf("the transfer is over, but the sender has not confirmed that it knows; waiting up to %v more for it, "+
				"and Ctrl-C loses nothing", longer.Round(time.Second)))
		}
	})
	s.awaitAnswer(ctx, longer)
	s.locked(func(now time.Time) {
		why := s.lifecycle.close(now)
		for _, l := range s.links {
			l.measureLocked(now, s.config.actsAsSender())
			s.dropLanesLocked(l, why)
		}
	})
	s.laneWork.Wait()
}

// announceLocked posts the outcome, and returns how long to wait for the answer.
func (s *Session) announceLocked(now time.Time) time.Duration {
	if s.config.actsAsSender() && Delivered(s.lifecycle.outcome) {
		return s.echoLingerLocked()
	}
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

// echoLingerLocked is how long a sender keeps its lanes open after success. A receiver that gets no
// answer waits long, and QUIC does not repeat the packet that closes a lane. So the sender first
// answers with the same Result, in a packet of its own. Where even so all answers might well be
// lost, it stays until QUIC has had the time to repeat that packet, or the receiver has closed.
func (s *Session) echoLingerLocked() time.Duration {
	const (
		writeTime    = 5 * time.Millisecond
		bearableRisk = 0.01
		roundTrips   = 4
	)
	// Losses come in bursts, so the two packets of a lane count as one.
	risk, rtt := 1.0, time.Duration(0)
	for _, l := range s.links {
		if v := l.View(); len(l.lanes) > 0 {
			risk *= math.Pow(float64(v.Traffic.Lost)/float64(max(1, v.Traffic.Packets)), float64(len(l.lanes)))
			rtt = max(rtt, v.RTT)
		}
	}
	if risk <= bearableRisk {
		return writeTime
	}
	return min(writeTime+roundTrips*rtt, failureLinger)
}
