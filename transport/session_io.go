package transport

import (
	"errors"
	"io"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// maxWrite bounds what a lane puts into one write.
const maxWrite = 64 << 10

var errOtherListener = errors.New("it leads to another process than the other links do")

// writeLane writes what the lane is given, until it is detached or retired.
// After an error in writing, the lane's reader meets it too, and cleans up.
func (s *session) writeLane(l *openLane) {
	var buffer []byte
	var control []framing.Frame
	var batch []piece
	for range l.wake {
		s.mu.Lock()
		control, l.control = l.control, control[:0]
		batch, l.batch = l.batch, batch[:0]
		detached, retiring := l.detached, l.retiring
		if l.unanswered.IsZero() && len(control)+len(batch) > 0 {
			l.unanswered = time.Now()
		}
		s.mu.Unlock()
		if detached {
			return
		}
		var err error
		if buffer, err = writeFrames(l, buffer[:0], control, batch); err != nil {
			s.locked(func() { s.refuseLane(l, err) })
			return
		}
		if retiring {
			_ = l.EndWrite() // fails only if the lane has
			return
		}
		if len(batch) > 0 {
			s.locked(func() { s.role.drained(time.Now(), l) })
		}
	}
}

// refuseLane detaches a lane whose stream alone was stopped by the other end.
// If the whole connection is gone, the reader has the better account of why.
func (s *session) refuseLane(l *openLane, err error) {
	if lane.IsStreamError(err) {
		s.detach(l, lane.Retired, false)
	}
}

func writeFrames(l *openLane, buffer []byte, control []framing.Frame, batch []piece) ([]byte, error) {
	for _, frame := range control {
		if buffer = framing.Append(buffer, frame); len(buffer) >= maxWrite {
			if err := l.Write(buffer); err != nil {
				return nil, err
			}
			buffer = buffer[:0]
		}
	}
	for _, p := range batch {
		buffer = p.appendTo(buffer)
	}
	clear(control)
	clear(batch)
	return buffer, l.Write(buffer)
}

// readLane reads frames until the lane ends.
func (s *session) readLane(l *openLane, awaitHello bool) {
	var err error
	if awaitHello {
		err = s.readHello(l)
	}
	for err == nil {
		err = s.readFrame(l)
	}
	s.locked(func() { s.laneEnded(l, err) })
	// A lane that stayed to carry the result is where the answer will come.
	err = l.Discard()
	s.locked(func() { s.laneEnded(l, err) })
}

func (s *session) readHello(l *openLane) error {
	h, err := l.ReadHello()
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if h.Transfer != s.id || h.Sending == s.end.sending {
		return fault.Protocol.Errorf("the other end's greeting does not answer ours")
	}
	if s.greeted && h.Listener != s.listenerID {
		return errOtherListener
	}
	s.listenerID = h.Listener
	return s.greet(time.Now(), l, h)
}

func (s *session) readFrame(l *openLane) error {
	frame, err := l.Next()
	if err != nil {
		return err
	}
	if run, ok := frame.(*framing.Symbols); ok {
		return s.role.readSymbols(l, run)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.heard = time.Now()
	if result, ok := frame.(*framing.Result); ok {
		s.told(*result)
		return nil
	}
	if s.over {
		return nil
	}
	return s.role.handle(s.heard, l, frame)
}

// laneEnded decides whether the end of a lane is the end of the session.
func (s *session) laneEnded(l *openLane, err error) {
	if l.detached {
		return
	}
	farewell, remote := lane.FarewellOf(err)
	result, final := farewell.Result()
	switch {
	case final:
		s.told(result)
	case errors.Is(err, framing.ErrMalformed) || errors.Is(err, fault.Protocol):
		// The lane stays, to carry the result.
		s.finish(fault.Protocol.Errorf("the other end broke the protocol: %w", err))
		return
	case remote && farewell.Code == lane.Unknown.Code:
		// While the listener is heard on other links, this one reaches a stranger.
		// Before any greeting there is nothing to start over, and the timeout runs on.
		if l.link.status.Reason = errOtherListener.Error(); s.greeted && time.Since(s.heard) > 2*pulseInterval {
			s.finish(errStartOver)
		}
	case remote && farewell.Code == lane.Spent.Code:
		l.link.capped = true
	case !remote && !errors.Is(err, io.EOF) && len(l.link.lanes) == 1:
		l.link.status.Reason = err.Error()
	}
	s.detach(l, lane.Retired, remote && l.retiring)
}
