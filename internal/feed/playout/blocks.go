package playout

import (
	"slices"
	"sort"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// blocks holds the coded symbols of the blocks that lack source symbols. Blocks do not overlap
// and each has fewer than K, so the window bounds them too.
type blocks struct {
	open  []*block // in rising order
	coder feed.Coder
}

type block struct {
	first, end int64
	coded      []feed.Coded
}

// search returns the place of the first block that ends beyond a position.
func (bs *blocks) search(position int64) int {
	return sort.Search(len(bs.open), func(i int) bool { return bs.open[i].end > position })
}

// add takes a coded symbol. It does not keep one that follows a gap in its channel.
func (bs *blocks) add(w *window, s *framing.FeedSymbol) (kept bool, err error) {
	bs.open = slices.Delete(bs.open, 0, bs.search(w.head))
	end := s.Position + int64(s.K)
	if end <= w.head {
		return true, nil
	}
	at := bs.search(s.Position)
	if at == len(bs.open) || bs.open[at].first >= end {
		bs.open = slices.Insert(bs.open, at, &block{first: s.Position, end: end})
	}
	b := bs.open[at]
	if b.first != s.Position || b.end != end || s.Channel < feed.FirstCoded || len(b.coded) > 0 && len(b.coded[0].Bytes) != len(s.Bytes) {
		return false, fault.Protocol.Errorf("the coded symbols of the feed do not fit together")
	}
	prefix := 0
	for _, c := range b.coded {
		if c.Channel == s.Channel {
			prefix++
		}
	}
	if s.Index == prefix {
		b.coded = append(b.coded, feed.Coded{Channel: s.Channel, Bytes: s.Bytes})
	}
	return s.Index <= prefix, nil
}

// rebuild fills in the block around a position, if that block now has K symbols.
func (bs *blocks) rebuild(w *window, position int64) error {
	at := bs.search(position)
	if at == len(bs.open) || bs.open[at].first > position || bs.open[at].end <= w.head {
		return nil
	}
	b, missing := bs.open[at], 0
	sources := make([][]byte, b.end-b.first)
	for n := range sources {
		if s := w.at(b.first + int64(n)); s != nil {
			sources[n] = s.Bytes
		} else {
			missing++
		}
	}
	if missing > len(b.coded) {
		return nil
	}
	if bs.open = slices.Delete(bs.open, at, at+1); missing == 0 {
		return nil
	}
	polynomial, err := bs.coder.Solve(sources, b.coded, len(b.coded[0].Bytes))
	if err != nil {
		return fault.Protocol.Wrap(err)
	}
	for n := 0; n < len(sources) && err == nil; n++ {
		if sources[n] == nil {
			err = w.add(b.first+int64(n), bs.coder.Source(polynomial, n))
		}
	}
	return err
}
