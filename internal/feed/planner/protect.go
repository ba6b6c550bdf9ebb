package planner

import (
	"math"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

const (
	// price is the chance of a miss that is worth doubling a block's bytes for. It is the one
	// constant that trades bytes for reliability.
	price = 0.045
	// A block of fewer symbols is priced as if it had this many, since its bytes matter little.
	leastPriced = 16
	// costlyPrice multiplies the price on a link whose bytes the user pays for.
	costlyPrice = 4
	// spareQueue is the longest queue that redundancy may join.
	spareQueue = 50 * time.Millisecond
	// The allowance of redundancy may be saved up for maxCredit bytes of source symbols. That of
	// savedBlocks counts as plenty.
	savedBlocks = 8
	maxCredit   = savedBlocks * framing.MaxFeedK * framing.MaxFeedSymbol
)

// protect sends the coded symbols that a closed block is worth.
func (p *Planner) protect(now time.Duration, b *block) {
	b.protected = true
	// When the links cannot even carry the source symbols, redundancy would only displace them.
	if p.credit < float64(b.size) || p.figures.behind(now) || b.checkWhole() {
		return
	}
	deadline, ok := p.assess(now, b)
	if !ok {
		return
	}
	for _, l := range p.plan(now, b, deadline) {
		if !p.ready(now, l) {
			continue // It is planned again at the next tick.
		}
		if p.credit -= float64(b.size); p.options.Copies {
			p.sendCopy(now, l, b, b.mostExposed(l, deadline))
		} else {
			p.sendCoded(now, l, b)
		}
	}
}

// assess fills in p.risk for a block, and returns the deadline that it is for: that of the oldest
// source symbol which has not arrived, and which coded symbols could still rebuild in time.
func (p *Planner) assess(now time.Duration, b *block) (deadline time.Duration, ok bool) {
	complete := now + p.timing.reliable
	for i := range b.sources {
		if s := &b.sources[i]; len(s.copies) > 0 {
			if k := s.copies[len(s.copies)-1]; k.state == flying && k.expected < p.deadline(s) {
				complete = max(complete, k.expected+leeway)
			}
		}
	}
	for i := 0; i < len(b.sources) && !ok; i++ {
		deadline = p.deadline(&b.sources[i])
		ok = deadline > complete && !b.sources[i].arrived()
	}
	if !ok {
		return 0, false
	}
	p.risk.reset(len(p.links), len(b.sources))
	for i := range b.sources {
		s := &b.sources[i]
		copies := s.copies
		if s.arrived() {
			p.risk.surplus++
			continue
		} else if !p.options.Copies { // A symbol is sent again only when its earlier frames are given up.
			copies = copies[max(0, len(copies)-1):]
		}
		for _, k := range copies {
			p.count(now, k, deadline, p.deadline(s))
		}
	}
	for _, k := range b.coded {
		p.count(now, k, deadline, deadline)
	}
	return deadline, true
}

// plan returns the links that should each carry one more symbol. It adds symbols one by one where
// they help most, and takes the number at which the risk plus their price is least. It looks
// beyond a symbol that does not pay, because covering a whole link pays only when it is complete.
func (p *Planner) plan(now time.Duration, b *block, deadline time.Duration) []*link {
	r, size := &p.risk, b.size+packetOverhead
	// As the credit runs out the price rises, so that it is not all spent on whichever block comes first.
	plenty := min(1, p.credit/(savedBlocks*p.options.Overhead*float64(len(b.sources)*b.size)))
	each, least := price/float64(max(len(b.sources), leastPriced))/(plenty*plenty), r.chance()
	if least <= each {
		return nil
	}
	var steps []*link
	added, best, spent := make([]int, len(p.links)), 0, 0.0
	for most := min(int(p.credit)/b.size, feed.Channels-feed.FirstCoded-len(b.coded)); len(steps) < most && spent+each < least; {
		var next *link
		var nextLate, nextRisk, nextPrice float64
		lowest := math.Inf(1)
		for _, l := range p.links {
			if !p.ready(now, l) {
				continue
			}
			arrival := l.queue.arrival(now, size*(1+added[l.index]))
			late := l.late(arrival, deadline)
			if late >= 0.5 || !p.hasSpareRoom(now, l, arrival) {
				continue
			}
			cost := each
			if l.Costly {
				cost *= costlyPrice
			}
			r.add(l, late, l.lossRate(), 1)
			chance := r.chance()
			// Between links that seem to help alike, take the one that has least of the block.
			tie := each / 100 * (late + float64(len(r.late[l.index]))/framing.MaxFeedK)
			r.add(l, late, l.lossRate(), -1)
			if chance+cost+tie < lowest {
				next, nextLate, nextRisk, nextPrice, lowest = l, late, chance, cost, chance+cost+tie
			}
		}
		if next == nil {
			break
		}
		r.add(next, nextLate, next.lossRate(), 1)
		added[next.index]++
		if steps, spent = append(steps, next), spent+nextPrice; nextRisk+spent < least {
			best, least = len(steps), nextRisk+spent
		}
	}
	return steps[:best]
}

// hasSpareRoom reports whether a link may take a symbol that is only a precaution, and that would
// arrive at this time. A queue of those would put later blocks at risk, and call for yet more.
func (p *Planner) hasSpareRoom(now time.Duration, l *link, arrival time.Duration) bool {
	empty := l.queue.empty()
	return l.loss.ceiling.allows(now) && arrival-now <= min(max(p.timing.unhurried, empty+leeway), empty+spareQueue)
}

// sendCoded sends the next coded symbol of a block. Any frame on a QUIC lane may be lost alone, so
// each has a channel of its own. An ordered lane delivers a prefix, so it extends one channel.
func (p *Planner) sendCoded(now time.Duration, l *link, b *block) {
	if b.polynomial == nil {
		sources := make([][]byte, len(b.sources))
		for i := range sources {
			sources[i] = b.sources[i].Bytes
		}
		polynomial, err := p.coder.Solve(sources, nil, b.size)
		if err != nil {
			panic(err) // A block has 1 to 64 sources, of which none is longer than its size.
		}
		b.polynomial = &polynomial
	}
	s := b.share(l)
	if !l.Ordered || s.prefix == 0 || s.prefix == len(b.sources) || s.generation != l.Generation {
		s.generation, s.channel, s.prefix = l.Generation, feed.FirstCoded+b.channels, 0
		b.channels++
	}
	symbol := &framing.FeedSymbol{Position: b.sources[0].Position, K: len(b.sources), Channel: s.channel, Index: s.prefix}
	symbol.Bytes = p.coder.Symbol(*b.polynomial, s.channel, s.prefix)
	s.prefix++
	p.figures.extra, p.figures.coded = p.figures.extra+int64(b.size), p.figures.coded+1
	b.coded = append(b.coded, p.sendSymbol(now, l, b, symbol))
}

// mostExposed returns the source symbol that gains most from a copy on this link, which is the one
// most likely to miss the deadline by a cause that the copy would not share.
func (b *block) mostExposed(on *link, deadline time.Duration) *source {
	exposed, highest := &b.sources[0], -1.0
	for i := range b.sources {
		chance := 1.0
		for _, k := range b.sources[i].copies {
			switch {
			case k.state == flying && k.link == on:
				chance *= on.lossRate()
			case k.state == flying:
				chance *= min(1, k.link.misses(k, deadline)+k.link.lossRate())
			case k.state == arrived:
				chance = 0
			}
		}
		if chance > highest {
			exposed, highest = &b.sources[i], chance
		}
	}
	return exposed
}
