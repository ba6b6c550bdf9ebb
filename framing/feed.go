package framing

import "encoding/binary"

// The frames in this file carry a live feed, and need FeatureFeed. Any of them may be lost. On a
// QUIC lane each travels alone in a datagram if it fits. Times are in microseconds.

// Limits of a live feed.
const (
	MaxFeedK       = 64     // source symbols in a block
	MaxFeedSymbol  = 1144   // bytes; with its frame, that fits a QUIC packet of 1200
	MaxFeedMissing = 64     // ranges for one link in a FeedReport
	MinLatency     = 10_000 // microseconds, as is MaxLatency
	MaxLatency     = 60_000_000
)

// FeedSymbol is one symbol of a live feed. With K = 0 it is the source symbol at Position.
// Otherwise it is symbol Index of a Channel of the block of K source symbols that begins at Position.
type FeedSymbol struct {
	Sequence          int64 // numbers the link's FeedSymbol and FeedPulse frames together
	Position          int64
	K, Channel, Index int
	Bytes             []byte
}

func (*FeedSymbol) frameType() uint64 { return typeFeedSymbol }

func (s *FeedSymbol) appendFields(b []byte) []byte {
	b = appendNumbers(b, s.Sequence, s.Position, int64(s.K))
	if s.K > 0 {
		b = appendNumbers(b, s.Channel, s.Index)
	}
	return append(b, s.Bytes...)
}

func (s *FeedSymbol) parseFields(p *parser) {
	s.Sequence = p.int64("sequence number", 0, maxNumber-1)
	s.Position = p.int64("position", 0, maxNumber-MaxFeedK)
	if s.K = p.int("number of symbols in a block", 0, MaxFeedK); s.K > 0 {
		s.Channel = p.int("channel", 0, maxChannels-1)
		s.Index = p.int("symbol index", 0, s.K-1)
	}
	if len(p.rest) == 0 || len(p.rest) > MaxFeedSymbol {
		p.failf("a symbol of a feed has %d bytes, outside the limits of 1 to %d", len(p.rest), MaxFeedSymbol)
	}
	s.Bytes = p.bytes("symbol", len(p.rest))
}

// FeedPulse probes a link, and tells the receiver what only the sender can know.
type FeedPulse struct {
	Sequence int64 // as in FeedSymbol
	Clock    int64 // the sender's; only the pulse with the highest counts
	// Offset is the receiver's clock less the sender's. It is valid if Synced is set.
	Offset int64
	Synced bool
	// Floor is the position below which the sender has given up every symbol. FloorRecord is
	// the number of records that end below it.
	Floor, FloorRecord int64
	// Overhead is the redundancy so far, in ten thousandths of the source symbols' bytes. Rate
	// is the feed's bytes a second, and Sustainable is what the links could carry.
	Overhead, Rate, Sustainable int64
	// Overloaded says that the feed has for some time been more than the links can carry.
	Overloaded bool
	// Needed is a latency that would work, or 0 if the feed's own does.
	Needed int64
}

func (*FeedPulse) frameType() uint64 { return typeFeedPulse }

func (u *FeedPulse) appendFields(b []byte) []byte {
	b = appendFlags(appendNumbers(b, u.Sequence, u.Clock), u.Synced, u.Overloaded)
	b = binary.AppendVarint(b, u.Offset)
	return appendNumbers(b, u.Floor, u.FloorRecord, u.Overhead, u.Rate, u.Sustainable, u.Needed)
}

func (u *FeedPulse) parseFields(p *parser) {
	u.Sequence = p.int64("sequence number", 0, maxNumber-1)
	u.Clock = p.int64("clock", 0, maxClock)
	p.flags(&u.Synced, &u.Overloaded)
	u.Offset = p.signed("clock offset", maxClock/2)
	u.Floor = p.int64("floor", 0, maxNumber)
	u.FloorRecord = p.int64("record number", 0, maxNumber)
	u.Overhead = p.int64("overhead", 0, maxNumber)
	u.Rate = p.int64("rate", 0, maxNumber)
	u.Sustainable = p.int64("sustainable rate", 0, maxNumber)
	u.Needed = p.int64("needed latency", 0, maxClock)
}

// FeedReport tells the sender of a live feed what has arrived, and when.
type FeedReport struct {
	Clock int64 // the receiver's; only the report with the highest counts
	// Written is the position below which every symbol has been written out or given up.
	Written int64
	// These count records. Delay is their recent mean time from input to output.
	OnTime, Late, Lost, Delay int64
	Links                     []Arrivals // by link index
}

// Arrivals describes the frames of one link with sequence numbers from From until just before
// Next. All but the Missing ones have arrived. The last did so Age before the report's Clock.
// Frames below From may or may not have arrived.
type Arrivals struct {
	From, Next, Age int64
	Missing         []Range
}

func (*FeedReport) frameType() uint64 { return typeFeedReport }

func (r *FeedReport) appendFields(b []byte) []byte {
	b = appendNumbers(b, r.Clock, r.Written, r.OnTime, r.Late, r.Lost, r.Delay, int64(len(r.Links)))
	for _, l := range r.Links {
		b = appendRanges(appendNumbers(b, l.From, l.Next-l.From, l.Age), l.Missing)
	}
	return b
}

func (r *FeedReport) parseFields(p *parser) {
	r.Clock = p.int64("clock", 0, maxClock)
	r.Written = p.int64("position", 0, maxNumber)
	r.OnTime = p.int64("count of records", 0, maxNumber)
	r.Late = p.int64("count of records", 0, maxNumber)
	r.Lost = p.int64("count of records", 0, maxNumber)
	r.Delay = p.int64("delay", 0, maxClock)
	for range p.count("number of links", MaxLinks) {
		var l Arrivals
		l.From = p.int64("sequence number", 0, maxNumber)
		l.Next = l.From + p.int64("number of frames", 0, maxNumber-l.From)
		l.Age = p.int64("age", 0, r.Clock)
		l.Missing = p.ranges(MaxFeedMissing)
		r.Links = append(r.Links, l)
	}
}

// ParseDatagram returns the frame that fills a QUIC datagram, or nil if it is not a frame of a live
// feed. The frame may share the datagram's memory.
func ParseDatagram(datagram []byte) (Frame, error) {
	p := parser{rest: datagram}
	frame := newFeedFrame(p.bits("frame type"))
	if length := p.int("frame length", 0, maxControl); length != len(p.rest) {
		p.failf("a frame of %d bytes does not fill its datagram", length)
	}
	if frame != nil {
		frame.parseFields(&p)
	}
	if p.err != nil {
		return nil, p.err
	}
	return frame, nil
}

func newFeedFrame(kind uint64) Frame {
	switch kind {
	case typeFeedSymbol:
		return new(FeedSymbol)
	case typeFeedPulse:
		return new(FeedPulse)
	case typeFeedReport:
		return new(FeedReport)
	}
	return nil
}
