package playout

import (
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A block is a run of positions for which a coded symbol has arrived. The window's slots for those
// positions point to it. It is rebuilt as soon as it has as many symbols as positions, so the
// window bounds the coded symbols too.
type block struct {
	first, end int64
	coded      []feed.Coded // in order of arrival
	whole      bool         // the window has all its source symbols
}

// addCoded takes a coded symbol that does not reach beyond the window, and reports whether the
// sender may count on it. The sender may not if an earlier symbol of the same channel is missing.
func (w *window) addCoded(s *framing.FeedSymbol) (counts bool, err error) {
	if s.Channel < feed.FirstCoded {
		return false, fault.Protocol.Errorf("a coded symbol of the feed has channel %d, which is below %d", s.Channel, feed.FirstCoded)
	}
	end := s.Position + int64(s.K)
	if end <= w.head {
		return true, nil
	}
	b, err := w.openBlock(s.Position, end)
	switch {
	case err != nil:
		return false, err
	case b.whole:
		return true, nil
	case len(b.coded) > 0 && len(b.coded[0].Bytes) != len(s.Bytes):
		return false, fault.Protocol.Errorf("the coded symbols of a block of the feed differ in size")
	}
	prefix := b.prefix(s.Channel)
	if s.Index == prefix {
		b.coded = append(b.coded, feed.Coded{Channel: s.Channel, Bytes: s.Bytes})
	}
	return s.Index <= prefix, nil
}

// openBlock returns the block with these bounds, which it makes if it is new.
func (w *window) openBlock(first, end int64) (*block, error) {
	if b := w.slot(first).block; b != nil && b.first == first && b.end == end {
		return b, nil
	}
	for position := first; position < end; position++ {
		if w.slot(position).block != nil {
			return nil, fault.Protocol.Errorf("two blocks of the feed overlap")
		}
	}
	b := &block{first: first, end: end}
	for position := first; position < end; position++ {
		w.slot(position).block = b
	}
	return b, nil
}

func (b *block) prefix(channel int) (length int) {
	for _, c := range b.coded {
		if c.Channel == channel {
			length++
		}
	}
	return length
}

// rebuild fills in the block around a position, if that block now has enough symbols.
func (w *window) rebuild(coder *feed.Coder, position int64) error {
	slot := w.slot(position)
	if slot == nil || slot.block == nil || slot.block.whole || slot.block.end <= w.head {
		return nil
	}
	b, missing := slot.block, 0
	sources := make([][]byte, 0, framing.MaxFeedK)
	for position := b.first; position < b.end; position++ {
		if s := w.slot(position).source; s != nil {
			sources = append(sources, s.Bytes)
		} else {
			sources, missing = append(sources, nil), missing+1
		}
	}
	if missing > len(b.coded) {
		return nil
	}
	coded := b.coded
	b.coded, b.whole = nil, true
	if missing == 0 {
		return nil
	}
	polynomial, err := coder.Solve(sources, coded, len(coded[0].Bytes))
	if err != nil {
		return fault.Protocol.Errorf("the symbols of a block of the feed do not fit together: %w", err)
	}
	for n := 0; n < len(sources) && err == nil; n++ {
		if sources[n] == nil {
			err = w.add(b.first+int64(n), coder.Source(polynomial, n))
		}
	}
	return err
}
