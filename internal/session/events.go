package session

import "time"

const progressInterval = 100 * time.Millisecond

// collect takes the role's events, and returns its progress. The lock is held, as
// for all in this file but flushEvents.
func (s *Session) collect(now time.Time) Progress {
	progress, events := s.role.Progress()
	for _, event := range events {
		if event.Kind == EventStart {
			event.Status = s.status(now, event.Status.Progress)
		}
		s.events = append(s.events, event)
	}
	return progress
}

// note queues an event with the current status.
func (s *Session) note(now time.Time, event Event) {
	event.Status = s.status(now, s.collect(now))
	s.events = append(s.events, event)
}

func (s *Session) status(now time.Time, p Progress) Status {
	p.SymbolsNeeded += s.inherited.SymbolsNeeded
	p.CodedSymbols += s.inherited.CodedSymbols
	if s.life.over() {
		p.Open = nil
	}
	return Status{Progress: p, Elapsed: now.Sub(s.began), Links: s.table.Statuses()}
}

func (s *Session) noteProgress(now time.Time, stage Stage) {
	elapsed := now.Sub(s.progressAt)
	if elapsed < progressInterval {
		return
	}
	s.progressAt = now
	for _, l := range s.links {
		l.health.UpdateRate(elapsed)
	}
	if stage != Offering {
		s.note(now, Event{Kind: EventProgress})
	}
}

// flushEvents is called by one goroutine at a time, which keeps events in order.
func (s *Session) flushEvents() {
	var events []Event
	s.locked(func(time.Time) { events, s.events = s.events, nil })
	for _, event := range events {
		event.Transfer = s.config.Transfer
		s.config.Emit(event)
	}
}
