package playout

import (
	"container/heap"

	"github.com/udmtransfer/udm/internal/feed"
)

// byPosition is a heap.Interface of source symbols, with the lowest position first.
type byPosition []*feed.Source

func (h byPosition) Len() int           { return len(h) }
func (h byPosition) Less(i, j int) bool { return h[i].Position < h[j].Position }
func (h byPosition) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byPosition) Push(s any)        { *h = append(*h, s.(*feed.Source)) }

func (h *byPosition) Pop() any {
	last := len(*h) - 1
	s := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return s
}

func (h *byPosition) dropBelow(position int64) {
	for len(*h) > 0 && (*h)[0].Position < position {
		heap.Pop(h)
	}
}
