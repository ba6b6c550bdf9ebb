package planner

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

// Options describes a feed.
type Options struct {
	Latency time.Duration
	// Datagrams says that what would be late is dropped. Otherwise everything is delivered.
	Datagrams bool
	// Overhead is the most redundancy, as a share of the source symbols' bytes.
	Overhead float64
	// Copies sends plain copies in place of coded symbols. It exists to show what the code gains.
	Copies bool
}

// A Network is where frames go. Links are numbered as in SetLink.
type Network interface {
	// Ready reports whether a link would send a symbol now, without holding it back.
	Ready(link int) bool
	// Send sends a frame, which takes about so many bytes of IP packets.
	Send(link int, frame framing.Frame, size int)
}

// A Planner is the sender's state of one feed.
type Planner struct {
	options Options
	network Network
	links   []*link
	clock   clock
	report  framing.FeedReport // the newest

	packer feed.Packer
	stamp  time.Duration // of the last record
	blocks []*block      // oldest first; only the last may be open
	coder  feed.Coder
	// unsent is the place of the first block that has source symbols to send.
	unsent int

	timing   timing
	credit   float64 // bytes of redundancy that Options.Overhead allows now
	figures  figures
	risk     risk // memory for reuse
	tickedAt time.Duration
}

// New returns a Planner with no links.
func New(o Options, network Network) *Planner {
	p := &Planner{options: o, network: network}
	p.updateTiming()
	return p
}

// SetLink states what is known of a link from outside. It adds links up to this index.
func (p *Planner) SetLink(now time.Duration, index int, c Conditions) {
	for len(p.links) <= index {
		p.links = append(p.links, &link{index: len(p.links)})
	}
	p.links[index].setConditions(now, c)
}

// HasRoom reports whether a stream may be given a record of feed.MaxRecord bytes.
func (p *Planner) HasRoom() bool {
	const recordSymbols = 2 + feed.MaxRecord/(framing.MaxFeedSymbol-32)
	// A stream whose output is stuck fills whatever it is allowed, and can wait, so it gets less.
	window := int64(feed.Window / 2)
	if p.options.Datagrams {
		window = feed.Window
	}
	next, _ := p.packer.Next()
	return next.Position+recordSymbols <= p.floor().Position+window
}

// HasTimeToSpare is feed.HasTimeToSpare for the quickest link.
func (p *Planner) HasTimeToSpare() bool {
	return feed.HasTimeToSpare(p.options.Latency, p.timing.reliable)
}

// Add takes a record that has waited for so long already, and sends what it can of it. A feed of
// datagrams makes room by dropping its oldest blocks.
func (p *Planner) Add(now, waited time.Duration, record []byte) {
	for p.options.Datagrams && !p.HasRoom() {
		p.dropOldest(now)
	}
	p.figures.input += int64(len(record))
	p.stamp = max(p.stamp, now-waited)
	p.packer.Add(p.stamp, record, p.addSource)
	p.closeDue(now)
	p.transmit(now, false)
}

// Delivered reports whether the receiver has written or given up everything.
func (p *Planner) Delivered() bool {
	next, begun := p.packer.Next()
	return !begun && p.report.Written >= next.Position
}

// Report takes a report, and sends what it calls for.
func (p *Planner) Report(now time.Duration, r *framing.FeedReport) {
	if r.Clock <= p.report.Clock {
		return
	}
	p.report = *r
	clock, links := feed.Micros(r.Clock), p.links[:min(len(p.links), len(r.Links))]
	for i, l := range links {
		if newest := l.newest(r.Links[i]); newest != nil {
			p.clock.forward(now, clock-feed.Micros(r.Links[i].Age)-newest.sentAt)
		}
	}
	if p.clock.backward(now, now-clock, p.figures.behind(now)) {
		for _, l := range p.links {
			l.restart(now) // what was measured with the old offset is void
		}
	}
	if p.clock.synced {
		for i, l := range links {
			l.acknowledge(now, clock-p.clock.offset, r.Links[i], p.figures.behind(now))
		}
	}
	p.transmit(now, true)
}

// Tick must be called every few milliseconds.
func (p *Planner) Tick(now time.Duration) {
	for _, l := range p.links {
		l.age(now, now-p.tickedAt)
	}
	p.tickedAt = now
	p.updateTiming()
	if next, begun := p.packer.Next(); begun && now-next.Stamp >= p.timing.flush {
		p.addSource(p.packer.Flush())
	}
	p.closeDue(now)
	p.updateFigures(now)
	p.sendPulses(now)
	p.transmit(now, true)
}

// transmit sends what is due. Repairs come first, since theirs are the nearest deadlines, and
// redundancy last. Without review, only a block that has just closed is looked at.
func (p *Planner) transmit(now time.Duration, review bool) {
	p.retire(now)
	if !p.clock.synced {
		return
	}
	heard := p.heardUntil(now)
	usable := false
	for _, l := range p.links {
		if review {
			l.review(heard)
		}
		usable = usable || l.Usable
	}
	if !usable {
		return
	}
	if review {
		for _, b := range p.blocks[:min(p.unsent+1, len(p.blocks))] {
			p.repair(now, b)
		}
	}
	p.sendSources(now)
	first := 0
	if !review {
		first = max(0, p.unsent-2)
	}
	for _, b := range p.blocks[first:p.unsent] {
		if review || !b.protected {
			p.protect(now, b)
		}
	}
}

// heardUntil is the time up to which every arrival has been reported. The receiver reports soon
// after anything arrives, so a long silence says that nothing has.
func (p *Planner) heardUntil(now time.Duration) time.Duration {
	const missedReports, margin = 4, 20 * time.Millisecond
	silence := p.clock.lateReport() + missedReports*feed.ReportInterval(p.options.Latency) + margin
	return max(feed.Micros(p.report.Clock)-p.clock.offset, now-silence)
}
