package planner

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

// lingering is how long a block of datagrams is kept after its last deadline. The receiver is then
// told to stop waiting for it. Until then, it can count what arrives as late instead of lost.
const lingering = 200 * time.Millisecond

// A block is a run of source symbols, with the coded symbols that were sent for them.
type block struct {
	sources []source
	sent    int // sources that were sent or dropped
	closed  bool
	// protected says that protect has seen the block, and whole that the receiver has K symbols.
	protected, whole bool

	size       int // of the longest source, and so of each coded symbol
	coded      []*packet
	polynomial *feed.Polynomial // made when it is first needed
	channels   int              // in use for coded symbols
	shares     []share          // by link
}

// A source is a source symbol, with the frames that carried it.
type source struct {
	feed.Source
	copies []*packet
}

// A share is what one link has been given of a block.
type share struct {
	symbols int
	// On an ordered link, the coded symbols are a prefix of one channel.
	generation      int64
	channel, prefix int
}

func (s *source) arrived() bool { return slices.ContainsFunc(s.copies, (*packet).arrived) }

// flyingOn reports whether a link has a frame of the symbol on its way, behind which another would wait.
func (s *source) flyingOn(l *link) bool {
	return slices.ContainsFunc(s.copies, func(k *packet) bool { return k.state == flying && k.link == l })
}

func (b *block) end() int64 { return b.sources[0].Position + int64(len(b.sources)) }

func (b *block) share(l *link) *share {
	b.shares = append(b.shares, make([]share, max(0, l.index+1-len(b.shares)))...)
	return &b.shares[l.index]
}

// checkWhole reports whether the receiver is known to have K symbols of the block.
func (b *block) checkWhole() bool {
	if b.whole || !b.closed {
		return b.whole
	}
	held := 0
	for i := range b.sources {
		if b.sources[i].arrived() {
			held++
		}
	}
	for _, c := range b.coded {
		if c.arrived() {
			held++
		}
	}
	b.whole = held >= len(b.sources)
	return b.whole
}

func (p *Planner) addSource(s feed.Source) {
	if len(p.blocks) == 0 || p.blocks[len(p.blocks)-1].closed {
		p.blocks = append(p.blocks, new(block))
	}
	b := p.blocks[len(p.blocks)-1]
	b.sources, b.size = append(b.sources, source{Source: s}), max(b.size, len(s.Bytes))
	b.closed = len(b.sources) == framing.MaxFeedK
}

// closeDue closes the open block once it has lasted long enough.
func (p *Planner) closeDue(now time.Duration) {
	if n := len(p.blocks); n > 0 && now-p.blocks[n-1].sources[0].Stamp >= p.timing.span {
		p.blocks[n-1].closed = true
	}
}

// floor is the oldest source symbol that may still be sent.
func (p *Planner) floor() feed.Source {
	if len(p.blocks) > 0 {
		return p.blocks[0].sources[0].Source
	}
	next, _ := p.packer.Next()
	return next
}

// retire forgets the blocks that the receiver is done with, and datagrams that are too old.
func (p *Planner) retire(now time.Duration) {
	for len(p.blocks) > 0 && p.blocks[0].closed {
		b := p.blocks[0]
		expired := p.options.Datagrams && now > p.deadline(&b.sources[len(b.sources)-1])+lingering
		if !expired && p.report.Written < b.end() {
			return
		}
		p.dropOldest(now)
	}
}

func (p *Planner) dropOldest(now time.Duration) {
	p.dropUnsent(now, p.blocks[0])
	p.blocks[0] = nil
	p.blocks, p.unsent = p.blocks[1:], max(0, p.unsent-1)
}

// dropUnsent gives up the source symbols of a block that were never sent.
func (p *Planner) dropUnsent(now time.Duration, b *block) {
	if b.sent < len(b.sources) {
		b.sent, b.closed = len(b.sources), true
		p.figures.fellBehind(now)
	}
}

// deadline is when a source symbol should have reached the receiver.
func (p *Planner) deadline(s *source) time.Duration { return s.Stamp + p.timing.budget }
