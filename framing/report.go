package framing

// Report is a snapshot of the receiver's progress. Every fact in it stays true once it is true, so
// reports may be lost, repeated or reordered.
type Report struct {
	// Clock is the receiver's time in microseconds, from any origin.
	Clock int64
	// Received counts, by link index, the bytes of QUIC packets that arrived.
	Received []int64
	// Finished blocks are verified and stored, and leave the window. Whole blocks need no more
	// symbols, but are still in the window.
	Finished, Whole []Range
	// Prefixes describes the other blocks, in rising order of block. The list may be incomplete.
	Prefixes []Prefix
	// Window, unless it is 0, is the cost of unfinished blocks that the receiver has memory for. It is
	// advice and no fact, so only that of the latest Clock counts.
	Window int64
}

// Prefix says that the first Length symbols of a channel have arrived.
type Prefix struct {
	Block           int64
	Channel, Length int
}

func (*Report) frameType() uint64 { return typeReport }

func (r *Report) appendFields(b []byte) []byte {
	b = appendNumbers(appendNumbers(b, r.Clock, int64(len(r.Received))), r.Received...)
	b = appendRanges(appendRanges(b, r.Finished), r.Whole)
	b = appendNumbers(b, len(r.Prefixes))
	var block int64
	for _, prefix := range r.Prefixes {
		b = appendNumbers(appendNumbers(b, prefix.Block-block), prefix.Channel, prefix.Length)
		block = prefix.Block
	}
	if r.Window > 0 {
		b = appendNumbers(b, r.Window)
	}
	return b
}

func (r *Report) parseFields(p *parser) {
	r.Clock = p.int64("clock", 0, maxClock)
	for range p.count("number of links", MaxLinks) {
		r.Received = append(r.Received, p.int64("byte count", 0, maxNumber))
	}
	r.Finished = p.ranges(MaxSpan)
	r.Whole = p.ranges(MaxSpan)
	var block int64
	for range p.count("number of prefixes", MaxSpan) {
		block += p.int64("block number", 0, maxNumber-block)
		channel := p.int("channel", 0, maxChannels-1)
		r.Prefixes = append(r.Prefixes, Prefix{block, channel, p.int("prefix", 1, MaxK)})
	}
	r.Window = p.optional()
}
