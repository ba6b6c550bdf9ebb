package playout

import (
	"container/heap"
	"math"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

const (
	// behind is how many symbols before the head are kept, since their block may still be needed.
	behind   = framing.MaxFeedK
	ringSize = behind + feed.Window
)

// A window holds what is known of the positions from just behind the head until feed.Window
// beyond it. Its zero value is ready to use.
type window struct {
	ring [ringSize]slot
	head int64 // the position that is released next
	// waiting has the source symbols from the head on, and timely those of them that are not known
	// to be late. With these, finding the symbol after a gap does not mean walking the gap.
	waiting, timely byPosition
}

// A slot is one position of the window. Either field may be nil.
type slot struct {
	source *feed.Source
	block  *block
}

// slot returns the slot of a position, or nil if that is outside the window.
func (w *window) slot(position int64) *slot {
	if position < w.head-behind || position >= w.head+feed.Window {
		return nil
	}
	return &w.ring[position%ringSize]
}

// atHead returns the symbol that is released next, or nil if it is missing.
func (w *window) atHead() *feed.Source { return w.slot(w.head).source }

// add verifies a source symbol and keeps it, unless it is a repeat or outside the window.
func (w *window) add(position int64, symbol []byte) error {
	slot := w.slot(position)
	if slot == nil || slot.source != nil {
		return nil
	}
	s, err := feed.Open(position, symbol)
	if err != nil {
		return err
	}
	slot.source = &s
	if position >= w.head {
		heap.Push(&w.waiting, &s)
		heap.Push(&w.timely, &s)
	}
	return nil
}

// skipTo moves the head forward, never back, and frees what falls out of the window.
func (w *window) skipTo(head int64) {
	if head <= w.head {
		return
	}
	// The slots that fall out at the back are those that the new positions at the front take.
	start, count := (w.head+feed.Window)%ringSize, min(head-w.head, ringSize)
	clear(w.ring[start:min(start+count, ringSize)])
	clear(w.ring[:max(start+count-ringSize, 0)])
	w.head = head
	w.waiting.dropBelow(head)
	w.timely.dropBelow(head)
}

// gapEnd returns the position of the first symbol from the head on, or a position beyond all
// others if there is none.
func (w *window) gapEnd() int64 {
	if len(w.waiting) == 0 {
		return math.MaxInt64
	}
	return w.waiting[0].Position
}

// firstSince returns the first symbol from the head on whose stamp is not before a time, or nil.
// Later calls do not consider the symbols that this one has passed over.
func (w *window) firstSince(stamp time.Duration) *feed.Source {
	for len(w.timely) > 0 {
		if s := w.timely[0]; s.Stamp >= stamp {
			return s
		}
		heap.Pop(&w.timely)
	}
	return nil
}
