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

// A Playout is the receiver's state of one feed.
type Playout struct {
	latency   time.Duration
	datagrams bool

	links   []arrivals
	pulse   framing.FeedPulse // the newest
	window  window
	blocks  blocks
	records records
	written int64 // the head of the window when Release was last called
}

// New returns the Playout of a feed of datagrams, or else of a stream.
func New(latency time.Duration, datagrams bool) *Playout {
	return &Playout{latency: latency, datagrams: datagrams, window: newWindow()}
}

// Pulse takes a pulse that has arrived on a link.
func (p *Playout) Pulse(now time.Duration, link int, pulse *framing.FeedPulse) {
	p.link(link).add(now, pulse.Sequence)
	if pulse.Clock >= p.pulse.Clock {
		p.pulse = *pulse
	}
}

// Symbol takes a symbol that has arrived on a link, and keeps its memory. It reports whether
// Release should be called.
func (p *Playout) Symbol(now time.Duration, link int, s *framing.FeedSymbol) (news bool, err error) {
	if excess := s.Position + int64(max(1, s.K)) - p.window.head - feed.Window; excess > 0 {
		if !p.datagrams {
			return false, fault.Protocol.Errorf("a symbol of the feed lies outside the window")
		}
		p.window.skipTo(p.window.head + excess) // The output is stuck, or there was a long outage.
	}
	held, kept := p.window.added, true
	if s.K == 0 {
		err = p.window.add(s.Position, s.Bytes)
	} else {
		kept, err = p.blocks.add(&p.window, s)
	}
	if err != nil {
		return false, err
	}
	// The sender counts on every symbol that is reported, so one that was not kept is not.
	if kept {
		p.link(link).add(now, s.Sequence)
	}
	err = p.blocks.rebuild(&p.window, s.Position)
	return p.window.added > held, err
}

func (p *Playout) link(index int) *arrivals {
	p.links = append(p.links, make([]arrivals, max(0, index+1-len(p.links)))...)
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
func (p *Playout) Arrived(link int) int64 { return p.link(link).count }

// Status returns the feed's figures, and the sender's newest pulse.
func (p *Playout) Status() (event.Feed, *framing.FeedPulse) {
	counts := p.counts()
	return feed.Status(p.latency, p.datagrams, &p.pulse, &counts), &p.pulse
}
