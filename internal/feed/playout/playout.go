// Package playout is the receiving half of a live feed. It collects symbols, rebuilds missing
// ones, and releases records in order: each as soon as all before it are out or, for datagrams,
// just before its deadline. It is a pure state machine: frames and the time go in, and records and
// reports come out.
package playout

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Playout is the receiver's state of one feed. It relies on the limits that package framing
// checks, and on nothing else about the frames. After an error, the feed must end.
type Playout struct {
	terms
	links   []arrivals
	pulse   framing.FeedPulse // the newest
	window  window
	coder   feed.Coder
	records records
	written int64 // the head of the window at the start of the last ReleaseSome
}

// terms are what the sender's greeting says of the feed.
type terms struct {
	latency   time.Duration
	datagrams bool
}

// New returns the Playout of a feed of datagrams, or else of a stream.
func New(latency time.Duration, datagrams bool) *Playout {
	t := terms{latency, datagrams}
	return &Playout{terms: t, records: records{terms: t}}
}

// Pulse takes a pulse that has arrived on a link. Any pulse is news for ReleaseSome.
func (p *Playout) Pulse(now time.Duration, link int, pulse *framing.FeedPulse) {
	p.link(link).add(now, pulse.Sequence)
	if pulse.Clock >= p.pulse.Clock {
		p.pulse = *pulse
	}
	p.dropLate(now)
}

// Symbol takes a symbol that has arrived on a link, and keeps its memory. It reports whether that is
// news for ReleaseSome.
func (p *Playout) Symbol(now time.Duration, link int, s *framing.FeedSymbol) (news bool, err error) {
	w := &p.window
	if leastHead := s.Position + int64(max(1, s.K)) - feed.Window; leastHead > w.head {
		if !p.datagrams {
			return false, fault.Protocol.Errorf("a symbol of the feed lies outside the window")
		}
		w.skipTo(leastHead) // The output is blocked, or there was a long outage.
		news = true
	}
	waiting, counts := len(w.waiting), true
	if s.K == 0 {
		err = w.add(s.Position, s.Bytes)
	} else {
		counts, err = w.addCoded(s)
	}
	if err != nil {
		return false, err
	}
	if counts { // The sender relies on every symbol that is reported.
		p.link(link).add(now, s.Sequence)
	}
	err = w.rebuild(&p.coder, s.Position)
	return news || len(w.waiting) > waiting, err
}

func (p *Playout) link(index int) *arrivals {
	for len(p.links) <= index {
		p.links = append(p.links, arrivals{})
	}
	return &p.links[index]
}

// Report returns a report for the sender.
func (p *Playout) Report(now time.Duration) *framing.FeedReport {
	r := p.counts()
	r.Clock, r.Written, r.Links = now.Microseconds(), p.written, make([]framing.Arrivals, len(p.links))
	for i := range p.links {
		r.Links[i] = p.links[i].describe(now)
	}
	return &r
}

func (p *Playout) counts() framing.FeedReport {
	r := &p.records
	return framing.FeedReport{OnTime: r.onTime, Late: r.late, Lost: r.lost, Delay: r.delay.Microseconds()}
}

// Arrived counts the frames that have arrived on a link.
func (p *Playout) Arrived(link int) int64 {
	if link >= len(p.links) {
		return 0
	}
	return p.links[link].count
}

// Status returns the feed's figures, and the sender's newest pulse.
func (p *Playout) Status() (event.Feed, *framing.FeedPulse) {
	counts := p.counts()
	return feed.Status(p.latency, p.datagrams, &p.pulse, &counts), &p.pulse
}
