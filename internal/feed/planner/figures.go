package planner

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/feed"
)

const (
	// The feed counts as behind for behindFor after a symbol was too late to be sent in time.
	behindFor = 300 * time.Millisecond
	// Rates are sampled every sampleInterval, and averaged over rateSamples of those.
	sampleInterval, rateSamples = 100 * time.Millisecond, 8
	// A trouble is stated once it has lasted troubleTime, so that a fade does not raise a warning.
	troubleTime = 2 * time.Second
	// sustainableShare of the links' estimated rates is offered, which leaves room for bursts.
	sustainableShare = 0.9
	// A suggested latency leaves this much time beyond the delay, for blocks to be coded in.
	suggestedSpare = 80 * time.Millisecond
)

// figures are the feed's totals and rates.
type figures struct {
	input, source, extra int64 // bytes of records, of source symbols, and of redundancy
	coded                int64 // symbols

	samples                              int // since the input began, up to rateSamples
	sampledAt                            time.Duration
	lastInput, lastSource, lastExtra     int64
	inputRate, sourceRate, redundantRate float64
	sustainable                          float64

	behindUntil time.Duration
	// These grow while a trouble lasts, and shrink while it does not.
	overloadedFor, tooSlowFor time.Duration
}

func (f *figures) fellBehind(now time.Duration)  { f.behindUntil = now + behindFor }
func (f *figures) behind(now time.Duration) bool { return now < f.behindUntil }

func (p *Planner) updateFigures(now time.Duration) {
	f := &p.figures
	elapsed := now - f.sampledAt
	if elapsed < sampleInterval {
		return
	}
	if f.input > 0 {
		f.samples = min(f.samples+1, rateSamples)
	}
	average := func(mean *float64, total int64, last *int64) {
		*mean += (float64(total-*last)/elapsed.Seconds() - *mean) / float64(max(f.samples, 1))
		*last = total
	}
	average(&f.inputRate, f.input, &f.lastInput)
	average(&f.sourceRate, f.source, &f.lastSource)
	average(&f.redundantRate, f.extra, &f.lastExtra)
	f.sampledAt = now

	capacity, working := 0.0, false
	for _, l := range p.links {
		if l.works() {
			if working = true; l.queue.floor.value < p.timing.budget {
				capacity += l.capacity()
			}
		}
	}
	redundancy := min(f.redundantRate/max(f.sourceRate, 1), p.options.Overhead)
	const payloadShare = (framing.MaxFeedSymbol - 20.0) / fullPacket
	sustainable := sustainableShare * payloadShare * capacity / (1 + redundancy)
	if working && !f.behind(now) {
		sustainable = max(sustainable, f.inputRate/sustainableShare)
	}
	f.sustainable += (sustainable - f.sustainable) / (rateSamples / 2)

	track := func(lasted *time.Duration, trouble bool) {
		if trouble {
			*lasted = min(*lasted+min(elapsed, 2*sampleInterval), troubleTime+troubleTime/2)
		} else {
			*lasted = max(0, *lasted-elapsed)
		}
	}
	// A stream that has filled the window is read only as fast as the links carry it.
	track(&f.overloadedFor, working && f.behind(now) && (f.inputRate > f.sustainable || !p.HasRoom()))
	track(&f.tooSlowFor, working && p.clock.synced && p.timing.budget-leeway > p.options.Latency && p.timing.reliable > p.options.Latency)
}

// capacity is the bytes a second that a link is thought to carry.
func (l *link) capacity() float64 {
	if l.loss.ceiling.rate > 0 {
		return min(l.queue.usual, l.loss.ceiling.rate)
	}
	return l.queue.usual
}

// pulse returns a pulse with all but its sequence number.
func (p *Planner) pulse(now time.Duration) *framing.FeedPulse {
	f := &p.figures
	pulse := &framing.FeedPulse{
		Clock: now.Microseconds(), Offset: p.clock.offset.Microseconds(), Synced: p.clock.synced,
		Overhead: int64(10000 * float64(f.extra) / float64(max(f.source, 1))), Rate: int64(f.inputRate), Sustainable: int64(f.sustainable),
		Overloaded: f.overloadedFor >= troubleTime,
	}
	if floor := p.floor(); p.options.Datagrams {
		pulse.Floor, pulse.FloorRecord = floor.Position, floor.Record
	}
	if f.tooSlowFor >= troubleTime {
		pulse.Needed = (p.timing.reliable + suggestedSpare).Round(10 * time.Millisecond).Microseconds()
	}
	return pulse
}

// Status returns the feed's figures, and the pulse that they come from.
func (p *Planner) Status(now time.Duration) (event.Feed, *framing.FeedPulse) {
	pulse := p.pulse(now)
	return feed.Status(p.options.Latency, p.options.Datagrams, pulse, &p.report), pulse
}

// Totals returns the bytes of records so far, and the numbers of source and coded symbols.
func (p *Planner) Totals() (bytes, sources, coded int64) {
	next, _ := p.packer.Next()
	return p.figures.input, next.Position, p.figures.coded
}

// A Load describes what the feed asks of one link.
type Load struct {
	// InFlight says that symbols are not yet reported. What was sent until Horizon has been.
	InFlight bool
	Horizon  time.Duration
	// Rate is the link's bytes a second. Window is the bytes that it should be able to have in
	// flight, if the other links fail.
	Rate, Window float64
	// Behind says that the links do not keep up with the feed.
	Behind bool
}

// Load returns the Load of a link with this round-trip time.
func (p *Planner) Load(now time.Duration, link int, rtt time.Duration) Load {
	const ackDelay, untriedHeadroom = 30 * time.Millisecond, 3
	l, f := p.links[link], &p.figures
	load := Load{InFlight: l.inFlight > 0, Horizon: l.queue.newestSentAt, Rate: l.capacity(), Behind: f.behind(now)}
	if l.works() && l.queue.floor.value < p.timing.budget {
		load.Window = float64(l.inFlight)
		if !l.Costly {
			// A link that is little used may be far quicker than it has shown.
			rate := min(f.inputRate+f.redundantRate, untriedHeadroom*load.Rate)
			if f.samples < rateSamples || f.behind(now) {
				rate = max(rate, load.Rate)
			}
			load.Window = max(load.Window, rate*(rtt+ackDelay).Seconds())
		}
	}
	return load
}
