package mirror

import (
	"errors"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// statusLocked is that of the whole fetch.
func (f *fetch) statusLocked(now time.Time) event.Status {
	status := f.state.Tracker.Status
	status.Elapsed = now.Sub(f.began)
	for _, l := range f.links {
		status.Links = append(status.Links, l.statusLocked(now))
	}
	if f.download.activeLocked() {
		status.Open = f.download.pipeline.OpenBlocksLocked()
	}
	return status
}

// statusLocked is the session's view of the link, with the states that only the fetch knows.
func (l *mirrorLink) statusLocked(now time.Time) event.LinkStatus {
	status, gone := l.view.LinkStatus, l.mirror.gone
	status.Index = l.index
	switch {
	case gone != nil && !errors.Is(gone, errCapped):
		status.State, status.Reason, status.Remedy, status.Rate = event.LinkDropped, gone.Error(), fault.RemedyOf(gone), 0
	case status.State == event.LinkUp && l.standsByLocked(now):
		status.State = event.LinkStandby
	}
	return status
}

// noteLinksLocked queues an event for each link whose state or protocol has changed.
func (f *fetch) noteLinksLocked(now time.Time) {
	for _, l := range f.links {
		if status := l.statusLocked(now); status.Name != "" && (status.State != l.noted.State || status.Protocol != l.noted.Protocol || status.Route != l.noted.Route) {
			l.noted = status
			f.state.Tracker.Note(event.Event{Kind: event.LinkChanged, Status: f.statusLocked(now), Link: status})
		}
	}
}

// flushEvents is called by one goroutine at a time, which keeps events in order.
func (f *fetch) flushEvents() {
	var events []event.Event
	var status event.Status
	f.state.Do(func() {
		_, events = f.state.Tracker.Take()
		if len(events) > 0 {
			status = f.statusLocked(time.Now())
		}
	})
	for _, e := range events {
		if e.Kind == event.Start {
			e.Status.Elapsed, e.Status.Links = status.Elapsed, status.Links
		}
		e.Transfer = f.config.Transfer
		f.config.Emit(e)
	}
}
