package report

import (
	"time"

	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/transport"
)

const (
	maxLinks    = 64
	maxRestarts = 64 // marked on the charts; all are counted
)

// A transfer is all that is kept of one transfer's events.
type transfer struct {
	number  int
	counter summary.Counter
	size    int64 // the latest Status.Total
	// done and partial say that the receiver has stored everything, or all that was not left out.
	done, partial bool
	err           error

	starts   int
	restarts []time.Duration

	elapsed, needed, coded summary.RunningTotal
	links                  []link // by LinkStatus.Index
	timeline               timeline
	blocks                 blocks
	feed                   feedReading
}

type link struct {
	name                 string
	state                transport.LinkState
	symbols, bytes, wire summary.RunningTotal
	downtime             downtime
}

func (t *transfer) now() time.Duration { return time.Duration(t.elapsed.Total()) }

func (t *transfer) observe(event transport.Event) {
	switch event.Kind {
	case transport.EventBlock:
		t.blocks.add(event.Block)
		t.link(min(len(event.Block.Prefixes), maxLinks) - 1)
		return
	case transport.EventStart:
		t.starts++
		t.done, t.partial, t.err = false, false, nil
	case transport.EventDone:
		t.done = true
	case transport.EventPartial:
		t.partial = true
	case transport.EventError:
		t.err = event.Err
	}
	restart := event.Kind == transport.EventStart && t.starts > 1
	before := t.now()
	t.update(event.Status, restart)
	if s := event.Status; s.Name != "" || s.Total != 0 { // An error may come with no status.
		t.counter.Observe(event.Kind, s)
		t.size = s.Total
	}
	if summary.IsFeed(event.Status) {
		t.feed.advance(t.now()-before, t.counter.Totals().Feed)
	}
	if restart && len(t.restarts) < maxRestarts {
		t.restarts = append(t.restarts, t.now())
	}
	if event.Kind == transport.EventLink {
		if l := t.link(event.Link.Index); l != nil {
			l.name, l.state = event.Link.Name, event.Link.State
		}
	}
	t.timeline.add(t.now(), t.links, t.feed)
}

func (t *transfer) update(status transport.Status, restart bool) {
	before := t.now()
	t.elapsed.Update(int64(status.Elapsed), restart)
	t.needed.Update(status.SymbolsNeeded, restart)
	t.coded.Update(status.CodedSymbols, restart)
	for i := range t.links {
		t.links[i].downtime.add(t.links[i].state, t.now()-before)
	}
	var listed [maxLinks]bool
	for _, s := range status.Links {
		if l := t.link(s.Index); l != nil {
			listed[s.Index] = true
			l.name, l.state = s.Name, s.State
			l.symbols.Update(s.Symbols, restart)
			l.bytes.Update(s.Bytes, restart)
			l.wire.Update(s.WireBytes, restart)
		}
	}
	for i := range t.links {
		if restart && !listed[i] { // If the link is heard again, it counts from zero.
			t.links[i].symbols.Update(0, true)
			t.links[i].bytes.Update(0, true)
			t.links[i].wire.Update(0, true)
			t.links[i].state = transport.LinkConnecting
		}
	}
}

// link finds or makes the record of a link. It returns nil past the limit.
func (t *transfer) link(index int) *link {
	if index < 0 || index >= maxLinks {
		return nil
	}
	for len(t.links) <= index {
		t.links = append(t.links, link{state: transport.LinkConnecting, downtime: downtime{transport.LinkConnecting: t.now()}})
	}
	return &t.links[index]
}

// carried sums the symbols and their bytes over the links.
func (t *transfer) carried() (symbols, bytes int64) {
	for _, l := range t.links {
		symbols += l.symbols.Total()
		bytes += l.bytes.Total()
	}
	return symbols, bytes
}
