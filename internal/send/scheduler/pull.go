package scheduler

import (
	"iter"
	"slices"
	"time"
)

// A Run is Count consecutive symbols of one channel, from Index on.
type Run struct {
	Block                 int64
	Channel, Index, Count int
}

// margin is how much sooner a link must be, or how much later than expected
// another's symbols, before it is worth sending more than K. It covers the
// interval between reports and ordinary jitter.
const margin = 15 * time.Millisecond

// Pull returns up to limit symbols for a healthy link with room to send: the
// next of its own channel in the oldest block that is short of K.
func (s *Scheduler) Pull(now time.Time, link, limit int) (Run, bool) {
	return s.PullBehind(now, link, limit, 0)
}

// PullBehind is Pull for a link that leaves the oldest unsent symbols, as many as lead, to
// quicker links.
func (s *Scheduler) PullBehind(now time.Time, link, limit, lead int) (Run, bool) {
	return s.take(now, link, limit, lead, slices.All(s.open), s.deficit)
}

// Cover is for a link to which Pull gave nothing, when no new block is about
// to come. It extends the oldest block that waits for symbols which are late,
// or which this link can overtake. After End it takes the newest such block,
// because a slow link may meanwhile deliver the older ones itself.
func (s *Scheduler) Cover(now time.Time, link, limit int) (Run, bool) {
	return s.cover(now, link, limit, false)
}

// CoverLate is Cover for symbols that are later than a working link explains. It leaves
// the others alone, even if this link could overtake them.
func (s *Scheduler) CoverLate(now time.Time, link, limit int) (Run, bool) {
	return s.cover(now, link, limit, true)
}

func (s *Scheduler) cover(now time.Time, link, limit int, patient bool) (Run, bool) {
	arrival := now.Add(s.links[link].delay + margin)
	order := slices.All(s.open)
	if s.ended {
		order = slices.Backward(s.open)
	}
	return s.take(now, link, limit, 0, order, func(b *block) int {
		deficit := b.k
		for _, c := range b.channels {
			other := s.links[c.link]
			// A quick link does not sit idle through a slow one's jitter.
			late := now.Sub(c.due) > min(other.delay, s.links[link].delay)/4+margin
			// On a fading link, symbols take longer than was expected when they left.
			overtaken := c.due.After(arrival) || c.sentAt.Add(other.delay).After(arrival)
			if patient {
				// A burst may have queued them, and their report may wait for half a round trip.
				late, overtaken = now.Sub(c.due) > other.delay+margin, false
			}
			if c.link == link || other.healthy && !late && !overtaken {
				deficit -= c.next
			} else {
				deficit -= c.delivered
			}
		}
		return deficit
	})
}

// Repair repeats the first few missing symbols of the link's oldest channel that
// is overdue by more than timeout. They wait in a lane whose timer has backed
// off, and the receiver probably has those that follow.
func (s *Scheduler) Repair(now time.Time, link, limit int, timeout time.Duration) (Run, bool) {
	const most = 8
	for _, b := range s.open {
		n := b.channelOf(link)
		if b.phase != sending || n < 0 {
			continue
		}
		c := &b.channels[n]
		underWay := c.repaired == c.delivered && now.Sub(c.repairDue) <= timeout+margin
		if c.next > c.delivered && now.Sub(c.due) > timeout+margin && !underWay {
			count := min(c.next-c.delivered, limit, most)
			c.total, c.repaired, c.repairDue = c.total+count, c.delivered, now.Add(s.links[link].delay)
			return Run{Block: b.number, Channel: c.number, Index: c.delivered, Count: count}, true
		}
	}
	return Run{}, false
}

// deficit is how many symbols b lacks if all on healthy links arrive.
func (s *Scheduler) deficit(b *block) int {
	deficit := b.k
	for _, c := range b.channels {
		if s.links[c.link].healthy {
			deficit -= c.next
		} else {
			deficit -= c.delivered
		}
	}
	return deficit
}

// take relies on deficit counting all that the link itself has sent, so that
// no channel grows past K.
func (s *Scheduler) take(now time.Time, link, limit, lead int, blocks iter.Seq2[int, *block], deficit func(*block) int) (Run, bool) {
	if !s.links[link].healthy {
		return Run{}, false
	}
	for _, b := range blocks {
		if b.phase != sending {
			continue
		}
		var count int
		if !b.ordered() {
			short := max(0, deficit(b))
			count, lead = min(short-lead, limit), max(0, lead-short)
		} else if n := b.channelOf(link); n >= 0 {
			count = min(min(b.channels[n].limit, b.k)-b.channels[n].next, limit)
		}
		if count <= 0 || !s.may(link, b.number) {
			continue
		}
		c := s.channelFor(link, b)
		run := Run{Block: b.number, Channel: c.number, Index: c.next, Count: count}
		c.next += count
		c.total += count
		c.sentAt, c.due, c.postponed = now, now.Add(s.links[link].delay), 0
		return run, true
	}
	return Run{}, false
}
