package playout

import (
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

// behind is how many symbols before the head are kept, since their block may still be needed.
const behind = framing.MaxFeedK

// A window holds the source symbols from just behind the head until feed.Window beyond it.
type window struct {
	ring  []*feed.Source
	head  int64 // the position that is released next
	end   int64 // one more than the highest position held
	added int64
}

func newWindow() window { return window{ring: make([]*feed.Source, behind+feed.Window)} }

func (w *window) slot(position int64) **feed.Source { return &w.ring[position%int64(len(w.ring))] }

// at returns the symbol at a position, or nil.
func (w *window) at(position int64) *feed.Source {
	if s := *w.slot(position); s != nil && s.Position == position {
		return s
	}
	return nil
}

// add verifies a symbol and keeps it, unless it is a repeat or too old.
func (w *window) add(position int64, symbol []byte) error {
	if position < w.head-behind || w.at(position) != nil {
		return nil
	}
	s, err := feed.Open(position, symbol)
	if err == nil {
		*w.slot(position), w.end, w.added = &s, max(w.end, position+1), w.added+1
	}
	return err
}

// skipTo moves the head forward, and frees what falls behind.
func (w *window) skipTo(head int64) {
	for old := max(0, w.head-behind, head-behind-int64(len(w.ring))); old < head-behind; old++ {
		*w.slot(old) = nil
	}
	w.head = head
}
