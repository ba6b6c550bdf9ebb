package session

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/units"
)

const (
	// ProgressInterval is the mean time between two progress events.
	ProgressInterval = 100 * time.Millisecond
	logInterval      = time.Second
)

// collectLocked queues the role's events, and returns its progress.
func (s *Session) collectLocked(now time.Time) Progress {
	progress, events := s.role.Progress()
	for _, e := range events {
		if e.Kind == event.Start {
			e.Status = s.statusLocked(now, e.Status)
		}
		s.events = append(s.events, e)
	}
	return progress
}

// queueEventLocked queues an event with the current status.
func (s *Session) queueEventLocked(now time.Time, e event.Event) {
	e.Status = s.statusLocked(now, s.collectLocked(now).Status)
	s.events = append(s.events, e)
}

// queueLinkEventLocked reports a link's new state, as an event and in the log.
func (s *Session) queueLinkEventLocked(now time.Time, l *Link) {
	status := l.View().LinkStatus
	s.queueEventLocked(now, event.Event{Kind: event.LinkChanged, Link: status})
	attrs := []slog.Attr{slog.String("link", status.Name)}
	if status.Route != "" {
		attrs = append(attrs, slog.String("route", string(status.Route)))
	}
	if status.Reason != "" {
		attrs = append(attrs, slog.String("reason", status.Reason))
	}
	s.config.Log.LogAttrs(s.dialling, slog.LevelInfo, "link is "+string(status.State), attrs...)
}

// queueFeedPauseLocked gives the last figures of a feed whose other end has gone. A listener has no
// session while it waits, so these events are the last until that end is back.
func (s *Session) queueFeedPauseLocked(now time.Time, why error) {
	s.queueEventLocked(now, event.Event{Kind: event.Progress})
	if errors.Is(why, errPeerInterrupted) {
		last := &s.events[len(s.events)-1].Status
		last.Feed.Rate = 0
		for i := range last.Links {
			last.Links[i].State, last.Links[i].Reason, last.Links[i].Rate = event.LinkDown, "the other end has stopped", 0
		}
		s.warnLocked(errors.New("the other end has stopped; the feed goes on when it is started again"))
	}
}

func (s *Session) warnLocked(err error) {
	s.events = append(s.events, event.Event{Kind: event.Warning, Err: err})
}

// warnOfLinkLocked warns that a link is not used, at most once for each link.
func (s *Session) warnOfLinkLocked(l *Link, why error) {
	if !l.warned {
		l.warned = true
		s.warnLocked(fmt.Errorf("link %s is not used: %w; %s", l.View().Name, why, fault.RemedyOf(why)))
	}
}

func (s *Session) statusLocked(now time.Time, p event.Status) event.Status {
	p.SymbolsNeeded += s.inherited.SymbolsNeeded
	p.CodedSymbols += s.inherited.CodedSymbols
	if s.lifecycle.over() {
		p.Open = nil
	}
	p.Elapsed, p.Links = now.Sub(s.began), s.table.Statuses()
	return p
}

func (s *Session) reportProgressLocked(now time.Time, stage Stage) {
	if now.Before(s.progressDue) {
		return
	}
	// An event waits for a tick that comes anyway, and the next one makes up for the delay.
	elapsed := now.Sub(s.progressAt)
	s.progressAt, s.progressDue = now, now.Add(max(ProgressInterval-now.Sub(s.progressDue), ProgressInterval/2))
	for _, l := range s.links {
		l.health.UpdateRate(elapsed)
	}
	if stage != Offering {
		s.queueEventLocked(now, event.Event{Kind: event.Progress})
	}
	if now.Sub(s.loggedAt) >= logInterval && s.config.Log.Enabled(context.Background(), slog.LevelDebug) {
		s.loggedAt = now
		for _, l := range s.table.Statuses() {
			s.config.Log.Debug("measured", "link", l.Name, "state", string(l.State), "rate", units.Rate(l.Rate),
				"rtt", l.RTT.Round(time.Microsecond), "loss", fmt.Sprintf("%.1f%%", 100*l.Loss), "lanes", l.Lanes)
		}
	}
}

// flushEvents is called by one goroutine at a time, which keeps events in order.
func (s *Session) flushEvents() {
	var events []event.Event
	s.locked(func(time.Time) { events, s.events = s.events, nil })
	for _, e := range events {
		e.Transfer, e.Sender, e.Peer = s.config.Transfer, s.config.sender, s.config.peer
		s.config.Emit(e)
	}
}
