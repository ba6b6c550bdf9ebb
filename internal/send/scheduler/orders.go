package scheduler

import (
	"iter"
	"slices"

	"github.com/udmtransfer/udm/framing"
)

// With mirrors, a Scheduler at the receiver decides for the links of all mirrors, and its
// Outstanding runs become orders. The Scheduler at each mirror only follows them, through Obey.

// Restrict keeps Pull, Cover and Hedge from giving a link the blocks that it may not send.
func (s *Scheduler) Restrict(may func(link int, block int64) bool) { s.may = may }

// Outstanding yields each link with the symbols that it was given and that are not
// reported, in rising order of block.
func (s *Scheduler) Outstanding() iter.Seq2[int, Run] {
	return func(yield func(int, Run) bool) {
		for _, b := range s.open {
			for _, c := range b.channels {
				run := Run{Block: b.number, Channel: c.number, Index: c.delivered, Count: c.next - c.delivered}
				if b.phase == sending && run.Count > 0 && !yield(c.link, run) {
					return
				}
			}
		}
	}
}

// Gave reports whether a link was given this channel of an unfinished block.
func (s *Scheduler) Gave(link int, number int64, channel int) bool {
	b := s.find(number)
	return b != nil && b.channelOf(link) == channel
}

// Obey replaces the receiver's last orders, and returns the blocks that are no longer ordered.
// ReserveOrdered hands out the newly ordered ones. Orders for an unknown link are ignored.
func (s *Scheduler) Obey(orders []framing.Order) (finished []Finished) {
	for _, b := range s.open {
		for n := range b.channels {
			b.channels[n].limit = 0
		}
	}
	for _, o := range orders {
		if o.Link >= len(s.links) {
			continue
		}
		b := s.find(o.Block)
		if b == nil {
			b = s.insert(&block{number: o.Block, phase: wanted})
		}
		c := s.channelFor(o.Link, b)
		c.number, c.limit, c.delivered = o.Channel, o.To, max(c.delivered, o.From)
		c.next = max(c.next, c.delivered)
	}
	s.open = slices.DeleteFunc(s.open, func(b *block) bool {
		if !b.ordered() {
			return false
		}
		done := s.describe(b)
		b.channels = slices.DeleteFunc(b.channels, func(c channel) bool { return c.limit == 0 })
		if len(b.channels) > 0 || b.phase == loading {
			return false
		}
		s.used -= b.cost
		finished = append(finished, done)
		return true
	})
	return finished
}

// ReserveOrdered takes room for the oldest ordered block that is not loaded, and that
// some link will need within so many symbols. Add must follow.
func (s *Scheduler) ReserveOrdered(cost int64, ahead int) (number int64, ok bool) {
	var before [framing.MaxLinks]int // by link, its unsent symbols of older blocks
	for _, b := range s.open {
		for _, c := range b.channels {
			if b.phase == wanted && s.links[c.link].healthy && before[c.link] < ahead {
				return s.load(b, cost)
			}
			before[c.link] += max(0, c.limit-c.next)
		}
	}
	return 0, false
}

func (b *block) ordered() bool { return b.number >= framing.FirstOrdered }
