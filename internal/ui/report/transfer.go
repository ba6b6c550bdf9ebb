package report

import (
	"time"

	"github.com/udmtransfer/udm/transport"
)

const (
	maxLinks    = 64
	maxRestarts = 64 // marked on the charts; all are counted
)

// A tally follows a count that only grows, except that it may begin again when
// the transfer restarts.
type tally struct{ earlier, last int64 }

func (t *tally) see(count int64, restart bool) {
	if restart && count < t.last {
		t.earlier, t.last = t.earlier+t.last, 0
	}
	t.last = max(t.last, count)
}

func (t tally) total() int64 { return t.earlier + t.last }

// A transfer is all that is kept of one transfer's events.
type transfer struct {
	number int
	status transport.Status // the latest, without its lists
	done   bool
	err    error

	starts   int
	restarts []time.Duration
	// held is what the receiver had before the first start, and was never sent.
	held int64

	elapsed, needed, coded tally
	links                  []link // by LinkStatus.Index
	timeline               timeline
	blocks                 blocks
}

type link struct {
	name           string
	state          transport.LinkState
	symbols, bytes tally
	away           awayTimes
}

func (t *transfer) now() time.Duration { return time.Duration(t.elapsed.total()) }

func (t *transfer) observe(event transport.Event) {
	switch event.Kind {
	case transport.EventBlock:
		t.blocks.add(event.Block)
		t.link(min(len(event.Block.Prefixes), maxLinks) - 1)
		return
	case transport.EventStart:
		t.starts++
		t.done, t.err = false, nil
	case transport.EventDone:
		t.done = true
	case transport.EventError:
		t.err = event.Err
	}
	restart := event.Kind == transport.EventStart && t.starts > 1
	t.update(event.Status, restart)
	if restart && len(t.restarts) < maxRestarts {
		t.restarts = append(t.restarts, t.now())
	}
	if event.Kind == transport.EventLink {
		if l := t.link(event.Link.Index); l != nil {
			l.name, l.state = event.Link.Name, event.Link.State
		}
	}
	t.timeline.add(t.now(), t.links)
}

func (t *transfer) update(status transport.Status, restart bool) {
	before := t.now()
	t.elapsed.see(int64(status.Elapsed), restart)
	t.needed.see(status.SymbolsNeeded, restart)
	t.coded.see(status.CodedSymbols, restart)
	for i := range t.links {
		t.links[i].away.add(t.links[i].state, t.now()-before)
	}
	var listed [maxLinks]bool
	for _, s := range status.Links {
		if l := t.link(s.Index); l != nil {
			listed[s.Index] = true
			l.name, l.state = s.Name, s.State
			l.symbols.see(s.Symbols, restart)
			l.bytes.see(s.Bytes, restart)
		}
	}
	for i := range t.links {
		if restart && !listed[i] { // it counts from zero if it is heard again
			t.links[i].symbols.see(0, true)
			t.links[i].bytes.see(0, true)
			t.links[i].state = transport.LinkConnecting
		}
	}
	if status.Name != "" || status.Total != 0 { // an error may come with no status
		t.status = status
		t.status.Links, t.status.Open = nil, nil
		if t.starts == 1 {
			t.held = status.ResumedBytes
		}
	}
}

// link finds or makes the record of a link. It returns nil past the limit.
func (t *transfer) link(index int) *link {
	if index < 0 || index >= maxLinks {
		return nil
	}
	for len(t.links) <= index {
		l := link{state: transport.LinkConnecting}
		l.away.add(l.state, t.now())
		t.links = append(t.links, l)
	}
	return &t.links[index]
}

// carried sums the symbols and their bytes over the links.
func (t *transfer) carried() (symbols, bytes int64) {
	for _, l := range t.links {
		symbols += l.symbols.total()
		bytes += l.bytes.total()
	}
	return symbols, bytes
}
