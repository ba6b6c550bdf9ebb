package session

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// MaxWrite bounds what a lane puts into one write.
const MaxWrite = 64 << 10

// A Batch is symbols for a lane to write. The lane's own goroutine calls its
// methods, with no lock held.
type Batch interface {
	// AppendTo encodes and frames the symbols, and counts them and their bytes.
	AppendTo(buffer []byte) (frames []byte, symbols, bytes int64)
	// Written says that the lane has room for the next Batch.
	Written()
}

// A Lane is a lane in a session, with a goroutine that reads it and one that
// writes what it is given. Its methods may be called at any time, and never wait.
type Lane struct {
	conn   lane.Lane
	link   *Link
	wake   chan struct{}
	window atomic.Int64
	// announced is the number of links that this end's greeting on the lane stated. It is set
	// before the lane's goroutines start.
	announced int
	// congestionControl is that of the lane's handshake, and is set as early.
	congestionControl string

	// The session's lock guards these.
	stats           lane.Stats // as last read
	losses          lossMeter
	unansweredSince time.Time // the first write since a packet last came, if any
	detached        bool
	reusable        bool          // both greetings have framing.FeatureReuse
	offersFeed      bool          // this end's greeting has framing.FeatureFeed
	latency         time.Duration // that it states

	greeted     atomic.Bool // the other end has, on this lane
	carriesFeed atomic.Bool // both greetings have

	mu       sync.Mutex
	frames   []framing.Frame // never more than a plan and one of each other type
	offered  []framing.Frame // of a live feed; at most maxOffered
	batch    Batch
	horizon  time.Time // see Horizon
	retiring atomic.Bool
}

func newLane(conn lane.Lane, l *Link) *Lane {
	return &Lane{conn: conn, link: l, wake: make(chan struct{}, 1)}
}

// Link is the index of the lane's link.
func (l *Lane) Link() int { return l.link.index }

// Window is the lane's congestion window at the last tick.
func (l *Lane) Window() int64 { return l.window.Load() }

// Greeted reports whether the other end has greeted on this lane.
func (l *Lane) Greeted() bool { return l.greeted.Load() }

// Post queues a frame. A report, a pulse, omissions, orders or answers replace a queued frame of
// the same type.
func (l *Lane) Post(frame framing.Frame) {
	defer workers.Signal(l.wake)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.postLocked(frame)
}

func (l *Lane) postLocked(frame framing.Frame) {
	if at := slices.IndexFunc(l.frames, func(old framing.Frame) bool { return replaces(frame, old) }); at >= 0 {
		l.frames[at] = frame
	} else {
		l.frames = append(l.frames, frame)
	}
}

// Send queues a batch, and a pulse for the same write unless that is nil. The last batch must have
// been Written.
func (l *Lane) Send(b Batch, pulse *framing.Pulse) {
	defer workers.Signal(l.wake)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.batch = b; pulse != nil {
		l.postLocked(pulse)
	}
}

// Retire ends the lane once it has written what it was given.
func (l *Lane) Retire() {
	l.retiring.Store(true)
	workers.Signal(l.wake)
}

func replaces(frame, old framing.Frame) (same bool) {
	switch frame.(type) {
	case *framing.Report:
		_, same = old.(*framing.Report)
	case *framing.Pulse:
		_, same = old.(*framing.Pulse)
	case *framing.Omissions:
		_, same = old.(*framing.Omissions)
	case *framing.Orders:
		_, same = old.(*framing.Orders)
	case *framing.Answers:
		_, same = old.(*framing.Answers)
	}
	return same
}

// notifies reports whether the lane says when packets arrive. If not, it must be read at every tick.
func (l *Lane) notifies() bool {
	_, ok := l.conn.(lane.Notifier)
	return ok
}

// readStatsLocked reads the lane's statistics. It needs the session's lock.
func (l *Lane) readStatsLocked() link.Reading {
	r := link.Reading{Before: l.stats, After: l.conn.Stats()}
	if r.After.Received > r.Before.Received {
		l.unansweredSince = time.Time{}
	}
	l.stats = r.After
	l.window.Store(r.After.Window)
	return r
}

// writeLane writes what the lane is given, until it is detached or retired.
func (s *Session) writeLane(l *Lane) {
	if notifier, ok := l.conn.(lane.Notifier); ok {
		defer notifier.Notify(s.ticker.arrived)()
	}
	// A lane that comes or goes may change its link's state.
	s.ticker.tickSoon()
	defer s.ticker.tickSoon()
	var buffer []byte
	var frames, offered []framing.Frame
	for range l.wake {
		var batch Batch
		retiring := l.retiring.Load()
		l.mu.Lock()
		frames, l.frames, batch, l.batch = l.frames, frames[:0], l.batch, nil
		offered, l.offered = l.offered, offered[:0]
		l.mu.Unlock()

		var err error
		buffer, err = s.write(l, buffer[:0], frames, offered, batch)
		clear(frames)
		clear(offered)
		if errors.Is(err, lane.ErrWriteRefused) {
			// Any other error reaches the lane's reader too, which can explain it better.
			s.locked(func(time.Time) { s.detachLocked(l, lane.Retired, false) })
		}
		switch {
		case err != nil:
			return
		case retiring:
			_ = l.conn.EndWrite() // fails only if the lane has
			return
		case batch != nil:
			batch.Written()
		}
	}
}

func (s *Session) write(l *Lane, buffer []byte, frames, offered []framing.Frame, batch Batch) (_ []byte, err error) {
	for _, frame := range frames {
		if buffer = framing.Append(buffer, frame); len(buffer) >= MaxWrite {
			if err := l.conn.Write(buffer); err != nil {
				return nil, err
			}
			buffer = buffer[:0]
		}
	}
	var symbols, bytes int64
	if batch != nil {
		buffer, symbols, bytes = batch.AppendTo(buffer)
	}
	s.locked(func(now time.Time) {
		l.link.health.Wrote(now)
		l.link.health.AddSymbols(symbols, bytes)
		l.link.health.AddSymbols(countSymbols(offered...))
		if l.detached {
			err = lane.Retired
		} else if l.unansweredSince.IsZero() && len(buffer)+len(offered) > 0 {
			l.unansweredSince = now
		}
	})
	if err != nil {
		return nil, err
	}
	if buffer = l.sendOffered(buffer, offered); len(buffer) == 0 {
		return buffer, nil
	}
	return buffer, l.conn.Write(buffer)
}
