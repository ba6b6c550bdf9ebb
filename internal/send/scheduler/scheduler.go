// Package scheduler decides which symbols each link sends next. It is a pure
// state machine: events and the time go in, decisions come out.
package scheduler

import "time"

// maxPostponed bounds how often overdue symbols get more time because their link has become healthy
// again. A link with nothing else to send looks stalled between two pulses, so without a bound,
// symbols that the receiver had to drop would never expire.
const maxPostponed = 3

// A Scheduler holds the sender's window of unfinished blocks.
type Scheduler struct {
	links  []link
	open   []*block // unfinished, in rising order of number
	next   int64    // the first number not handed out
	limit  int64    // bound on used
	used   int64    // cost of all open blocks
	ended  bool     // only the last arrival matters now
	may    func(link int, block int64) bool
	borrow func(used int64) bool
}

type link struct {
	healthy bool
	delay   time.Duration // from sending a symbol to its report
	risk    Risk
}

type phase uint8

const (
	loading phase = iota // has a number and room, but no symbols yet
	spare                // has a number only; needed if the block before it fails its check
	wanted               // a spare that is needed, or an ordered block; it waits for room
	sending
	whole // the receiver has K symbols
)

type block struct {
	number   int64
	phase    phase
	cost     int64
	k        int
	channels []channel // numbered in order of first use, so fast links get the uncoded ones
}

type channel struct {
	link      int
	number    int
	risk      Risk      // not zero for the channel of a single run
	limit     int       // of an ordered block: how far the receiver wants the channel
	next      int       // the next symbol to send
	delivered int       // the prefix that the receiver reported
	total     int       // symbols sent, repeats included
	sentAt    time.Time // of symbol next-1
	due       time.Time // when that should have been reported
	postponed int       // how often that was put off, because the link came back

	repaired  int       // the prefix at the last repair
	repairDue time.Time // when that should have been reported
}

// New returns a Scheduler whose unfinished blocks never cost more than window.
func New(window int64) *Scheduler {
	return &Scheduler{limit: window, may: func(int, int64) bool { return true }, borrow: func(int64) bool { return true }}
}

// AddLink returns the index of one more link, which is not yet healthy.
func (s *Scheduler) AddLink() int {
	s.links = append(s.links, link{})
	return len(s.links) - 1
}

// SetLink records a link's health, and how long its symbols take to be
// reported. Symbols in flight on an unhealthy link stop counting.
func (s *Scheduler) SetLink(now time.Time, index int, healthy bool, delay time.Duration) {
	if healthy && !s.links[index].healthy {
		s.eachChannel(index, func(c *channel) {
			if c.postponed < maxPostponed {
				c.due, c.postponed = now.Add(delay), c.postponed+1
			}
		})
	}
	s.links[index].healthy, s.links[index].delay = healthy, delay
}

// Rewind gives up a link's symbols in flight: it goes on from the prefixes
// that the receiver reported.
func (s *Scheduler) Rewind(index int) {
	s.eachChannel(index, func(c *channel) { c.next = c.delivered })
}

// Expire rewinds channels that are long overdue although their link is
// healthy: one of its lanes is stuck, or the receiver had to drop symbols.
func (s *Scheduler) Expire(now time.Time) {
	for index, l := range s.links {
		if !l.healthy {
			continue
		}
		timeout := 4*l.delay + time.Second
		s.eachChannel(index, func(c *channel) {
			if now.Sub(c.due) > timeout {
				c.next = c.delivered
			}
		})
	}
}

// InFlight reports whether a link has sent symbols that are not yet reported.
func (s *Scheduler) InFlight(index int) bool {
	found := false
	s.eachChannel(index, func(c *channel) { found = found || c.next > c.delivered })
	return found
}

func (s *Scheduler) eachChannel(link int, visit func(*channel)) {
	for _, b := range s.open {
		if b.phase != sending {
			continue
		}
		for n := range b.channels {
			if b.channels[n].link == link {
				visit(&b.channels[n])
			}
		}
	}
}

// channelOf returns the index of the channel that a link extends, or -1.
func (b *block) channelOf(link int) int {
	for n := range b.channels {
		if b.channels[n].link == link && b.channels[n].risk == (Risk{}) {
			return n
		}
	}
	return -1
}

// channelFor returns the channel for a link's next run, which may be a new one.
func (s *Scheduler) channelFor(link int, b *block) *channel {
	next := channel{link: link, number: len(b.channels)}
	if s.getsOwnChannel(link, b) {
		next.risk = s.links[link].risk
	} else if n := b.channelOf(link); n >= 0 {
		return &b.channels[n]
	}
	b.channels = append(b.channels, next)
	return &b.channels[next.number]
}
