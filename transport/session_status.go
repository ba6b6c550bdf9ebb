package transport

import (
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
)

// begin records what is being sent. The lock is held, as for all in this file
// but flushEvents.
func (s *session) begin(m *manifest.Manifest) {
	s.status.Name, s.status.Files, s.status.Total = m.Name(), m.Files(), m.Size()
	s.started = true
	s.note(time.Now(), Event{Kind: EventStart})
}

// note queues an event with the current status.
func (s *session) note(now time.Time, event Event) {
	event.Transfer, event.Status = s.number, s.snapshot(now)
	s.events = append(s.events, event)
}

// noteBlock counts a finished block of file data.
func (s *session) noteBlock(describe func() Block) {
	if s.end.config.BlockEvents {
		s.events = append(s.events, Event{Kind: EventBlock, Transfer: s.number, Block: describe()})
	}
}

func (s *session) progress(now time.Time) {
	const smoothing = 0.3
	seconds := now.Sub(s.progressAt).Seconds()
	for _, l := range s.links {
		rate := float64(l.status.Bytes-l.earlierBytes) / seconds
		if l.status.State == LinkUp && l.status.Rate > 0 {
			rate = l.status.Rate + smoothing*(rate-l.status.Rate)
		}
		l.status.Rate, l.earlierBytes = rate, l.status.Bytes
	}
	if s.progressAt = now; s.started {
		s.note(now, Event{Kind: EventProgress})
	}
}

func (s *session) snapshot(now time.Time) Status {
	status := s.status
	status.Elapsed = now.Sub(s.start)
	for _, l := range s.links {
		if l.known {
			status.Links = append(status.Links, l.status)
		}
	}
	if s.end.config.BlockEvents && !s.over {
		status.Open = s.role.openBlocks()
	}
	return status
}

// flushEvents is called by one goroutine at a time, which keeps events in order.
func (s *session) flushEvents() {
	var events []Event
	s.locked(func() { events, s.events = s.events, nil })
	for _, event := range events {
		s.end.emit(event)
	}
}

// inherit carries the totals of a transfer's last session over to its next.
func (s *session) inherit(last *session) {
	s.start = last.start
	s.status.SymbolsNeeded, s.status.CodedSymbols = last.status.SymbolsNeeded, last.status.CodedSymbols
	for i, l := range s.links {
		old := last.links[i].status
		l.status.Symbols, l.status.Bytes, l.earlierBytes, l.earlierWire = old.Symbols, old.Bytes, old.Bytes, old.WireBytes
		if l.spec.Cap > 0 {
			l.spec.Cap = max(1, l.spec.Cap-old.WireBytes)
		}
	}
}
