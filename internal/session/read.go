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
			s.locked(func(now time.Time) { err = s.handle(now, l, frame) })
		}
	}
	s.locked(func(now time.Time) { s.laneEnded(now, l, err) })
	// A lane that stayed to carry the result is where the answer will come.
	err = l.conn.Discard()
	s.locked(func(now time.Time) { s.laneEnded(now, l, err) })
}

func (s *Session) readHello(l *Lane) error {
	h, err := lane.ReadHello(l.conn)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if h.Transfer != s.id || h.Sending == s.config.Sending {
		return fault.Protocol.Errorf("the other end's greeting does not answer ours")
	}
	if s.life.greeted && h.Listener != s.listenerID {
		return errOtherListener
	}
	s.listenerID = h.Listener
	if h.Features&framing.FeatureLateLinks == 0 {
		s.table.Fix(l.announced)
	}
	return s.greeted(time.Now(), l.link, h)
}

func (s *Session) readSymbol(l *Lane, symbol []byte) error {
	err := l.conn.ReadSymbol(symbol)
	if err == nil {
		s.locked(func(now time.Time) {
			s.heardFromSender(now, l)
			l.link.health.AddSymbols(1, int64(len(symbol)))
		})
	}
	return err
}

// heardFromSender notes a pulse or a symbol. The lock is held, as for what follows.
func (s *Session) heardFromSender(now time.Time, l *Lane) {
	s.life.heardAt = now
	l.link.health.Heard(now, !l.detached)
	if !l.detached {
		l.link.freshest = l
	}
}

func (s *Session) handle(now time.Time, l *Lane, frame framing.Frame) error {
	s.life.heardAt = now
	if result, ok := frame.(*framing.Result); ok {
		s.told(now, *result)
	}
	if s.life.over() {
		return nil
	}
	if pulse, ok := frame.(*framing.Pulse); ok && !s.config.Sending {
		s.heardFromSender(now, l)
		pulse.Capped = pulse.Capped && !l.detached // the cap may have started afresh since
		l.link.health.Pulsed(pulse)
		return nil
	}
	return s.role.Handle(frame)
}

// laneEnded decides whether the end of a lane is the end of the session.
func (s *Session) laneEnded(now time.Time, l *Lane, err error) {
	if l.detached {
		return
	}
	if s.turnedAway(now, l.link, err) {
		s.detach(l, lane.Unknown, false) // frees a stranger that has begun a session
		return
	}
	why, remote := lane.CloseReasonOf(err)
	result, final := why.Result()
	switch {
	case final:
		s.told(now, result)
	case lane.IsProtocolError(err):
		// The lane stays, to carry the result.
		s.finish(fault.Protocol.Errorf("the other end broke the protocol: %w", err))
		return
	case why.Code == lane.Unknown.Code:
		s.finish(errStartOver) // the dialler has gone on without this session
	case why.Code == lane.Capped.Code:
		l.link.health.ReachedCap()
	case !remote && !errors.Is(err, io.EOF) && len(l.link.lanes) == 1:
		l.link.health.Explain(err)
	}
	s.detach(l, lane.Retired, remote && l.retiring.Load())
}
