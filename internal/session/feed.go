package session

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// maxOffered bounds the frames of a live feed that wait for a lane. Symbols keep within OfferRoom,
// so this is reached only on a lane that is stuck.
const maxOffered = 1024

// Offer queues a frame of a live feed, which may be lost. It travels in a datagram if the lane has
// those and it fits, and otherwise with the other frames.
func (l *Lane) Offer(frame framing.Frame) {
	defer workers.Signal(l.wake)
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.offered) < maxOffered {
		l.offered = append(l.offered, frame)
	}
}

// OfferRoom is how many more symbols may be offered now. It leaves room for pulses.
func (l *Lane) OfferRoom() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maxOffered/2 - len(l.offered)
}

// CarriesFeed reports whether both ends have greeted on the lane, and agreed on a live feed. Until
// then, what is offered may wait at the other end for a greeting that was lost.
func (l *Lane) CarriesFeed() bool { return l.carriesFeed.Load() }

// Horizon is about when the newest packet that the lane has had acknowledged was sent. It is kept
// only for a live feed.
func (l *Lane) Horizon() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.horizon
}

func (l *Lane) setHorizon(t time.Time) {
	if !l.CarriesFeed() {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.horizon = t
}

// sendOffered sends what it can as datagrams, and appends the other frames to buffer.
func (l *Lane) sendOffered(buffer []byte, offered []framing.Frame) []byte {
	datagrams, ok := l.conn.(lane.Datagrams)
	for _, frame := range offered {
		start := len(buffer)
		if buffer = framing.Append(buffer, frame); ok && datagrams.SendDatagram(buffer[start:]) {
			buffer = buffer[:start]
		}
	}
	return buffer
}

func countSymbols(frames ...framing.Frame) (symbols, bytes int64) {
	for _, frame := range frames {
		if symbol, ok := frame.(*framing.FeedSymbol); ok {
			symbols, bytes = symbols+1, bytes+int64(len(symbol.Bytes))
		}
	}
	return symbols, bytes
}

// startFeedLocked takes the other end's greeting on a lane. If the transfer is a live feed, it
// begins to read the lane's datagrams.
func (s *Session) startFeedLocked(l *Lane, h *framing.Hello) {
	l.carriesFeed.Store(l.offersFeed && h.Features&framing.FeatureFeed != 0)
	if !l.CarriesFeed() {
		return
	}
	s.ticker.onBeat.Store(true)
	s.ticker.tickSoon()
	if datagrams, ok := l.conn.(lane.Datagrams); ok {
		if feed.HasTimeToSpare(max(l.latency, feed.Micros(h.Latency)), l.conn.Handshake().RTT/2) {
			datagrams.BePatient()
		}
		s.laneWork.Go(func() { s.readDatagrams(l, datagrams) })
	}
}

// readDatagrams reads until the lane ends. The reader of its stream finds out why.
func (s *Session) readDatagrams(l *Lane, datagrams lane.Datagrams) {
	for {
		datagram, err := datagrams.ReceiveDatagram()
		if err != nil {
			return
		}
		frame, err := framing.ParseDatagram(datagram)
		s.locked(func(now time.Time) {
			if frame != nil {
				err = s.handleFrameLocked(now, l, frame)
			}
			if lane.IsProtocolError(err) {
				s.finishLocked(fault.Protocol.Errorf("the other end broke the protocol: %w", err))
			}
		})
	}
}

// handleFeedLocked takes a frame of a live feed.
func (s *Session) handleFeedLocked(now time.Time, l *Lane, frame framing.Frame) error {
	role, ok := s.role.(FeedRole)
	if !ok || !l.CarriesFeed() {
		return nil // as for any frame that is not understood
	}
	if !s.config.Sending {
		s.heardFromSenderLocked(now, l)
		l.link.health.AddSymbols(countSymbols(frame))
	}
	err := role.HandleFeed(now, l, frame)
	if err != nil && !lane.IsProtocolError(err) {
		s.finishLocked(err)
		return nil
	}
	return err
}
