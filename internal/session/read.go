package session

import (
	"errors"
	"io"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// readLane reads frames until the lane ends.
func (s *Session) readLane(l *Lane, awaitHello bool) {
	var err error
	if awaitHello {
		err = s.readHello(l)
	}
	readSymbol := func(symbol []byte) error { return s.readSymbol(l, symbol) }
	for err == nil {
		var frame framing.Frame
		frame, err = l.conn.Next()
		if run, ok := frame.(*framing.Symbols); ok {
			err = s.role.Symbols(l, run, readSymbol)
		} else if err == nil {
			s.locked(func(now time.Time) { err = s.handleFrameLocked(now, l, frame) })
		}
	}
	s.locked(func(now time.Time) { s.laneEndedLocked(now, l, err) })
	// If the lane was kept open to carry the result, the other end's answer comes as its close
	// reason.
	err = l.conn.Discard()
	s.locked(func(now time.Time) { s.laneEndedLocked(now, l, err) })
}

func (s *Session) readHello(l *Lane) error {
	h, err := lane.ReadHello(waitingLane{l.conn, s, l.link})
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if h.Transfer != s.id || h.Sending == s.config.Sending {
		return fault.Protocol.Errorf("the other end's greeting does not answer ours")
	}
	if s.lifecycle.greeted && h.Listener != s.listenerID {
		return errOtherListener
	}
	s.listenerID = h.Listener
	if h.Features&framing.FeatureLateLinks == 0 {
		s.table.LimitLinks(l.announced)
	}
	return s.takeGreetingLocked(time.Now(), l, h)
}

func (s *Session) readSymbol(l *Lane, symbol []byte) error {
	err := l.conn.ReadSymbol(symbol)
	if err == nil {
		s.locked(func(now time.Time) {
			s.heardFromSenderLocked(now, l)
			l.link.health.AddSymbols(1, int64(len(symbol)))
		})
	}
	return err
}

// heardFromSenderLocked records that a pulse or a symbol has arrived.
func (s *Session) heardFromSenderLocked(now time.Time, l *Lane) {
	s.lifecycle.heardAt = now
	l.link.health.Heard(now, !l.detached)
	if !l.detached {
		l.link.freshest = l
	}
}

func (s *Session) handleFrameLocked(now time.Time, l *Lane, frame framing.Frame) error {
	s.lifecycle.heardAt = now
	if result, ok := frame.(*framing.Result); ok {
		s.takeResultLocked(now, *result, l)
	}
	if s.lifecycle.over() {
		return nil
	}
	if pulse, ok := frame.(*framing.Pulse); ok && !s.config.actsAsSender() {
		s.heardFromSenderLocked(now, l)
		pulse.Capped = pulse.Capped && !l.detached // the cap may have started afresh since
		l.link.health.TakePulse(pulse)
		l.doubleAcknowledgementsLocked()
		return nil
	}
	switch frame.(type) {
	case *framing.FeedSymbol, *framing.FeedPulse, *framing.FeedReport:
		return s.handleFeedLocked(now, l, frame)
	}
	return s.role.Handle(frame)
}

// laneEndedLocked decides whether the end of a lane is the end of the session.
func (s *Session) laneEndedLocked(now time.Time, l *Lane, err error) {
	if l.detached {
		return
	}
	if l.conn.Handshake().Reused && !l.Greeted() {
		// Whatever closed the connection may concern its last transfer, and not this one.
		s.detachLocked(l, lane.Retired, false)
		return
	}
	if s.takeRefusalLocked(now, l.link, err) {
		s.detachLocked(l, lane.Unknown, false) // frees a wrong listener that has begun a session
		return
	}
	why, remote := lane.CloseReasonOf(err)
	result, final := why.Result()
	switch {
	case final:
		s.takeResultLocked(now, result, nil)
	case lane.IsProtocolError(err):
		// The lane stays, to carry the result.
		s.finishLocked(fault.Protocol.Errorf("the other end broke the protocol: %w", err))
		return
	case why.Code == lane.Unknown.Code:
		s.forgottenLocked() // the dialler has gone on without this session
	case why.Code == lane.Capped.Code:
		l.link.health.ReachedCap()
	case !remote && !errors.Is(err, io.EOF) && len(l.link.lanes) == 1:
		l.link.health.SetReason(err)
	}
	s.detachLocked(l, lane.Retired, remote && l.retiring.Load())
}
