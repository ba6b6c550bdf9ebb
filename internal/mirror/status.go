package mirror

import (
	"errors"
	"time"

	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// status is that of the whole fetch. The lock is held, as for all in this file but flushEvents.
func (f *fetch) status(now time.Time) session.Status {
	status := session.Status{Progress: f.ledger.Progress, Elapsed: now.Sub(f.began)}
	for _, p := range f.paths {
		status.Links = append(status.Links, p.status(now))
	}
	if r := f.round; f.ledger.BlockEvents && r.active() {
		for _, b := range receive.DescribeOpen(r.assembler) {
			status.Open = append(status.Open, r.renumber(b))
		}
	}
	return status
}

// status corrects a session's view of its link by what only the fetch knows.
func (p *path) status(now time.Time) link.Status {
	status, gone := p.view.Status, p.mirror.gone
	status.Index = p.index
	switch {
	case gone != nil && !errors.Is(gone, errCapped):
		status.State, status.Reason, status.Remedy, status.Rate = link.Dropped, gone.Error(), fault.RemedyOf(gone), 0
	case status.State == link.Up && p.standsBy(now):
		status.State = link.Standby
	}
	return status
}

// noteLinks tells of the links whose state or protocol is news.
func (f *fetch) noteLinks(now time.Time) {
	for _, p := range f.paths {
		if status := p.status(now); status.Name != "" && (status.State != p.noted.State || status.Protocol != p.noted.Protocol) {
			p.noted = status
			f.ledger.Note(session.Event{Kind: session.EventLink, Status: f.status(now), Link: status})
		}
	}
}

// flushEvents is called by one goroutine at a time, which keeps events in order.
func (f *fetch) flushEvents() {
	var events []session.Event
	var status session.Status
	f.mu.Do(func() {
		_, events = f.ledger.Take()
		if len(events) > 0 {
			status = f.status(time.Now())
		}
	})
	for _, event := range events {
		if event.Kind == session.EventStart {
			event.Status.Elapsed, event.Status.Links = status.Elapsed, status.Links
		}
		event.Transfer = f.config.Transfer
		f.config.Emit(event)
	}
}
