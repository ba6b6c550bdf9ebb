package planner

import (
	"math"
	"time"

	"github.com/udmtransfer/udm/framing"
)

// A source symbol goes to the link with the lowest cost, which is the chance that it is late plus
// these terms.
const (
	// shareCost is for a link that would hold all of a block. It makes links take turns, even
	// one that has lately failed, since the less a link holds, the less its failure costs.
	shareCost = 0.12
	// lossCost is for each unit of the loss rate. Loss is cheaper than lateness, since it is covered.
	lossCost = 0.3
	// unrepairableCost is for a link so slow that a loss on it could not be repaired in time.
	unrepairableCost = 0.05
	// overflowCost is for going beyond a ceiling that is not firm.
	overflowCost = 0.3
	// costlyCost is for a link whose bytes the user pays for.
	costlyCost = 0.2
	// delayCost is for a delay of the whole budget.
	delayCost = 0.02
)

// catchUp is the queue that a stream may build on a link once it is late anyway. A longer one would
// carry no more, and would delay repairs.
const catchUp = 100 * time.Millisecond

// sendSources sends the source symbols that are waiting, oldest first. Datagrams that cannot be on
// time do not hold up later blocks.
func (p *Planner) sendSources(now time.Duration) {
	for _, b := range p.blocks[p.unsent:] {
		for b.sent < len(b.sources) && p.sendSource(now, b, &b.sources[b.sent]) {
			p.credit = min(p.credit+p.options.Overhead*float64(len(b.sources[b.sent].Bytes)), p.options.Overhead*maxCredit)
			p.figures.source += int64(len(b.sources[b.sent].Bytes))
			b.sent++
		}
		if b.sent == len(b.sources) {
			continue
		}
		if !p.reachable(now, &b.sources[b.sent]) {
			p.figures.fellBehind(now)
			if p.options.Datagrams {
				p.dropUnsent(now, b)
			}
		}
		if !p.options.Datagrams || !p.anyReady(now) {
			break
		}
	}
	for p.unsent < len(p.blocks) && p.blocks[p.unsent].closed && p.blocks[p.unsent].sent == len(p.blocks[p.unsent].sources) {
		p.unsent++
	}
}

// reachable reports whether a symbol that is sent now could be on time, on an empty link.
func (p *Planner) reachable(now time.Duration, s *source) bool {
	return now+p.timing.quickest < p.aim(now, s)
}

// aim is when a source symbol must be expected to arrive, to be worth sending. While datagrams are
// being dropped there is a choice, and those that would only just make it are the ones to drop.
func (p *Planner) aim(now time.Duration, s *source) time.Duration {
	if p.options.Datagrams && p.figures.behind(now) && len(s.copies) == 0 {
		return p.deadline(s) - (p.timing.budget-p.timing.quickest)/5
	}
	return p.deadline(s)
}

// sendSource sends a source symbol on the best link, and reports whether there was one.
func (p *Planner) sendSource(now time.Duration, b *block, s *source) bool {
	l := p.bestLink(now, b, s)
	if l != nil {
		p.sendCopy(now, l, b, s)
	}
	return l != nil
}

// bestLink returns the link that should carry a source symbol now, or nil.
func (p *Planner) bestLink(now time.Duration, b *block, s *source) *link {
	if l := p.cheapestLink(now, b, s); l != nil {
		return l
	}
	return p.lastResort(now, s)
}

// lastResort returns a link for a source symbol that none is likely to deliver in time, or nil. A
// queue that is only predicted counts for less here, since a link that has had little to carry may
// be quicker than it has shown, and there is no other way to find out.
func (p *Planner) lastResort(now time.Duration, s *source) (best *link) {
	const hope = 3
	soonest := now + p.timing.budget + catchUp
	if p.options.Datagrams {
		soonest = p.aim(now, s)
	}
	for _, l := range p.links {
		if !p.ready(now, l) || l.stalled() || s.flyingOn(l) {
			continue
		}
		wait := l.queue.wait(now)
		if l.queue.seen() < spareQueue {
			wait /= hope
		}
		// A stream's repair does not wait, because all that follows it waits for the repair.
		fits := p.options.Datagrams || wait < catchUp || len(s.copies) > 0
		if arrival := now + wait + l.queue.empty() + l.lateness.exceeded(0.5); fits && arrival < soonest {
			best, soonest = l, arrival
		}
	}
	return best
}

// cheapestLink chooses among the links that are likely to deliver a source symbol in time.
func (p *Planner) cheapestLink(now time.Duration, b *block, s *source) (best *link) {
	const leastBlock = 8
	deadline, lowest := p.aim(now, s), math.Inf(1)
	for _, l := range p.links {
		if !p.ready(now, l) || s.flyingOn(l) {
			continue
		}
		arrival := l.queue.arrival(now, len(s.Bytes)+packetOverhead)
		cost := l.late(arrival, deadline)
		if cost >= 0.5 {
			continue
		}
		cost += lossCost*l.lossRate() + delayCost*float64(arrival-now)/float64(p.timing.budget)
		if len(s.copies) == 0 {
			cost += shareCost * float64(b.share(l).symbols) / float64(max(b.sent, leastBlock))
			// The symbol should also be there in time to help rebuild the first of its block.
			needed := deadline - (s.Stamp - b.sources[0].Stamp)
			if p.timing.repairs {
				needed = deadline - p.timing.repair
			}
			cost += unrepairableCost * l.late(arrival, needed)
		}
		if !l.loss.ceiling.allows(now) {
			cost += overflowCost
		}
		if l.Costly {
			cost += costlyCost
		}
		if cost < lowest {
			best, lowest = l, cost
		}
	}
	return best
}

func (p *Planner) ready(now time.Duration, l *link) bool {
	return l.Usable && (!l.loss.ceiling.firm || l.loss.ceiling.allows(now)) && p.network.Ready(l.index)
}

func (p *Planner) anyReady(now time.Duration) bool {
	for _, l := range p.links {
		if p.ready(now, l) && !l.stalled() {
			return true
		}
	}
	return false
}

func (p *Planner) sendCopy(now time.Duration, l *link, b *block, s *source) {
	if len(s.copies) > 0 {
		p.figures.extra += int64(len(s.Bytes))
	}
	s.copies = append(s.copies, p.sendSymbol(now, l, b, &framing.FeedSymbol{Position: s.Position, Bytes: s.Bytes}))
}

func (p *Planner) sendSymbol(now time.Duration, l *link, b *block, symbol *framing.FeedSymbol) *packet {
	k, sequence := l.send(now, len(symbol.Bytes)+packetOverhead, true)
	symbol.Sequence = sequence
	b.share(l).symbols++
	p.network.Send(l.index, symbol, k.size)
	return k
}
