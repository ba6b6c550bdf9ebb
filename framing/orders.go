package framing

// FirstOrdered is the lowest number that a receiver gives to a block which it orders from a
// mirror. Lower numbers are for the blocks that the mirror sends unasked, such as its manifest.
const FirstOrdered = 1 << 32

// Orders lists everything that a receiver currently wants from a mirror. It replaces any Orders
// with a lower Sequence, and needs FeatureMirror.
type Orders struct {
	Sequence int64
	Horizon  int64   // the mirror should send the digests of this many extents
	Verified int64   // bytes that the receiver has, for display
	Items    []Order // in rising order of block, at most MaxSpan
}

// An Order asks for the symbols [From, To) of a channel, on one link. The symbols before From have
// already arrived.
type Order struct {
	Block         int64 // the number for the Symbols frames
	Extent        int64 // which extent of the stream the block holds, from 0
	Link, Channel int
	From, To      int
}

func (*Orders) frameType() uint64 { return typeOrders }

func (o *Orders) appendFields(b []byte) []byte {
	b = appendNumbers(b, o.Sequence, o.Horizon, o.Verified, int64(len(o.Items)))
	block := int64(FirstOrdered)
	for _, item := range o.Items {
		b = appendNumbers(appendNumbers(b, item.Block-block, item.Extent), item.Link, item.Channel, item.From, item.To)
		block = item.Block
	}
	return b
}

func (o *Orders) parseFields(p *parser) {
	o.Sequence = p.int64("sequence number", 0, maxNumber)
	o.Horizon = p.int64("horizon", 0, maxNumber)
	o.Verified = p.int64("byte count", 0, maxNumber)
	block := int64(FirstOrdered)
	for range p.count("number of orders", MaxSpan) {
		block += p.int64("block number", 0, maxNumber-block)
		item := Order{
			Block: block, Extent: p.int64("extent", 0, maxNumber), Link: p.int("link's index", 0, MaxLinks-1),
			Channel: p.int("channel", 0, maxChannels-1), From: p.int("prefix", 0, MaxK-1),
		}
		item.To = p.int("end of an order", item.From+1, MaxK)
		o.Items = append(o.Items, item)
	}
}
