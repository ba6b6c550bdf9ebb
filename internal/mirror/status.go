package mirror

import (
	"errors"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// status is that of the whole fetch. The lock is held, as for all in this file but flushEvents.
func (f *fetch) status(now time.Time) event.Status {
	status := f.ledger.Status
	status.Elapsed = now.Sub(f.began)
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
func (p *path) status(now time.Time) event.LinkStatus {
	status, gone := p.view.LinkStatus, p.mirror.gone
	status.Index = p.index
	switch {
	case gone != nil && !errors.Is(gone, errCapped):
		status.State, status.Reason, status.Remedy, status.Rate = event.LinkDropped, gone.Error(), fault.RemedyOf(gone), 0
	case status.State == event.LinkUp && p.standsBy(now):
		status.State = event.LinkStandby
	}
	return status
}

// noteLinks tells of the links whose state or protocol is news.
func (f *fetch) noteLinks(now time.Time) {
	for _, p := range f.paths {
		if status := p.status(now); status.Name != "" && (status.State != p.noted.State || status.Protocol != p.noted.Protocol) {
			p.noted = status
			f.ledger.Note(event.Event{Kind: event.LinkChanged, Status: f.status(now), Link: status})
		}
	}
}

// flushEvents is called by one goroutine at a time, which keeps events in order.
func (f *fetch) flushEvents() {
	var events []event.Event
	var status event.Status
	f.mu.Do(func() {
		_, events = f.ledger.Take()
		if len(events) > 0 {
			status = f.status(time.Now())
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
