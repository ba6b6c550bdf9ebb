package scheduler

import (
	"slices"
	"sort"

	"github.com/udmtransfer/udm/framing"
)

// Finished describes a block that has left the window.
type Finished struct {
	Number int64
	// K is zero for the data of a check that matched, which was never sent.
	K int
	// Sent counts its symbols by link.
	Sent []int
}

// Report takes in what the receiver says it has, and returns the blocks that
// this finishes. Reports may come in any order. Prefixes beyond what was sent,
// and claims about blocks that are not loaded, are ignored.
func (s *Scheduler) Report(r *framing.Report) []Finished {
	for _, p := range r.Prefixes {
		if b := s.find(p.Block); b != nil && !b.ordered() && p.Channel < len(b.channels) {
			c := &b.channels[p.Channel]
			c.delivered = max(c.delivered, min(p.Length, c.total, b.k))
			c.next = max(c.next, c.delivered)
		}
	}
	var finished []Finished
	s.open = slices.DeleteFunc(s.open, func(b *block) bool {
		switch {
		case b.phase == loading || b.phase == wanted || b.ordered():
		case contains(r.Finished, b.number):
			s.used -= b.cost
			finished = append(finished, s.describe(b))
			return true
		case b.phase == spare && contains(r.Finished, b.number-1):
			b.phase = wanted
		case b.phase == sending && contains(r.Whole, b.number):
			b.phase = whole
		}
		return false
	})
	return finished
}

func (s *Scheduler) describe(b *block) Finished {
	f := Finished{Number: b.number, K: b.k, Sent: make([]int, len(s.links))}
	for _, c := range b.channels {
		f.Sent[c.link] += c.total
	}
	return f
}

func contains(ranges []framing.Range, n int64) bool {
	i := sort.Search(len(ranges), func(i int) bool { return ranges[i].End > n })
	return i < len(ranges) && ranges[i].Start <= n
}
