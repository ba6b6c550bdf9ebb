package scheduler

import (
	"cmp"
	"slices"

	"github.com/udmtransfer/udm/framing"
)

// maxOpen bounds the work of one pass over the window when blocks are tiny.
const maxOpen = 2048

// SetWindow changes the bound on the cost of unfinished blocks. Those that are
// open already stay.
func (s *Scheduler) SetWindow(window int64) { s.limit = window }

// Borrow makes the Scheduler ask before the cost of its blocks grows to so much. Whatever the answer,
// there is room for the oldest block.
func (s *Scheduler) Borrow(ask func(used int64) bool) { s.borrow = ask }

// Used is the cost of the unfinished blocks.
func (s *Scheduler) Used() int64 { return s.used }

// End says that all data has been given to the links once.
func (s *Scheduler) End() { s.ended = true }

// Reserve takes the next block number and cost bytes of the window, if there
// is room. Add must follow.
func (s *Scheduler) Reserve(cost int64) (number int64, ok bool) {
	if !s.HasRoom(cost) {
		return 0, false
	}
	s.used += cost
	return s.push(loading, cost), true
}

// ReserveCheck is Reserve for a check. The number after it is kept for the
// data that replaces the checked bytes if they differ.
func (s *Scheduler) ReserveCheck(cost int64) (number int64, ok bool) {
	if number, ok = s.Reserve(cost); ok {
		s.push(spare, 0)
	}
	return number, ok
}

// ReserveWanted takes room for the data of the oldest failed check, if there
// is one. Add must follow.
func (s *Scheduler) ReserveWanted(cost int64) (number int64, ok bool) {
	at := slices.IndexFunc(s.open, func(b *block) bool { return b.phase == wanted })
	if at < 0 {
		return 0, false
	}
	return s.load(s.open[at], cost)
}

func (s *Scheduler) load(b *block, cost int64) (number int64, ok bool) {
	if s.used+cost > s.limit || !s.borrow(s.used+cost) && s.used > 0 && b != s.open[0] {
		return 0, false
	}
	b.phase, b.cost = loading, cost
	s.used += cost
	return b.number, true
}

// HasRoom reports whether Reserve and ReserveCheck would succeed.
func (s *Scheduler) HasRoom(cost int64) bool {
	if len(s.open) >= maxOpen || len(s.open) > 0 && s.next+2 > s.open[0].number+framing.MaxSpan {
		return false
	}
	return s.used+cost <= s.limit && (s.borrow(s.used+cost) || s.used == 0)
}

// Add makes a reserved block ready to send. It has k symbols, and costs no
// more than was reserved.
func (s *Scheduler) Add(number int64, k int, cost int64) {
	if b := s.find(number); b != nil {
		s.used += cost - b.cost
		b.phase, b.k, b.cost = sending, k, cost
	}
}

// Backlog is the cost of what is being loaded, or waits for a link.
func (s *Scheduler) Backlog() (loadingCost, readyCost int64) {
	for _, b := range s.open {
		switch b.phase {
		case loading:
			loadingCost += b.cost
		case sending:
			readyCost += b.cost * int64(max(0, s.deficit(b))) / int64(b.k)
		}
	}
	return loadingCost, readyCost
}

// Unstored is the cost of the blocks that wait for nothing but the receiver's
// processor or disk: they are whole, and so is every block before them.
func (s *Scheduler) Unstored() (cost int64) {
	for _, b := range s.open {
		if b.phase != whole {
			break
		}
		cost += b.cost
	}
	return cost
}

// Undecided reports whether some block may still have to be read.
func (s *Scheduler) Undecided() bool {
	return slices.ContainsFunc(s.open, func(b *block) bool { return b.phase < sending })
}

func (s *Scheduler) push(p phase, cost int64) int64 {
	s.next++
	return s.insert(&block{number: s.next - 1, phase: p, cost: cost}).number
}

func (s *Scheduler) insert(b *block) *block {
	at, _ := s.search(b.number)
	s.open = slices.Insert(s.open, at, b)
	return b
}

func (s *Scheduler) find(number int64) *block {
	at, ok := s.search(number)
	if !ok {
		return nil
	}
	return s.open[at]
}

func (s *Scheduler) search(number int64) (at int, found bool) {
	return slices.BinarySearchFunc(s.open, number, func(b *block, n int64) int { return cmp.Compare(b.number, n) })
}
