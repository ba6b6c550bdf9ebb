package planner

import (
	"time"

	"github.com/udmtransfer/udm/internal/feed"
)

const (
	// A block lasts these shares of the spare time. Longer blocks need less redundancy, but leave
	// less time for a queue or for jitter.
	codedShare, repairedShare = 0.78, 0.5
	minSpan, maxSpan          = 5 * time.Millisecond, 250 * time.Millisecond
	// With less than minRepairSpare left after a repair, blocks are sized for redundancy instead.
	minRepairSpare = 15 * time.Millisecond
	// maxFlush is the longest that a symbol waits to be filled.
	maxFlush = 20 * time.Millisecond
	// leeway is the least time that a symbol is given beyond the quickest link's delay.
	leeway = 10 * time.Millisecond
)

// timing is what follows from the latency and the links' delays. It is worked out at every tick.
type timing struct {
	// budget is the time from a symbol's stamp to its deadline. If the latency is too short for any
	// link, it is longer than the latency, so that the feed still flows and its delay is seen.
	budget time.Duration
	// quickest is the least delay of any link, with an empty queue. reliable adds that link's jitter.
	quickest, reliable time.Duration
	// repair is the time from a symbol's expected arrival to that of its replacement.
	repair time.Duration
	// repairs says that blocks are short enough to be repaired.
	repairs bool
	// span is how long a block stays open, and flush how long a symbol does.
	span, flush time.Duration
	// unhurried is the longest delay that leaves time for all of that.
	unhurried time.Duration
}

func (p *Planner) updateTiming() {
	const none = time.Hour
	latency, t := p.options.Latency, &p.timing
	quickest, usual, reliable := none, none, none
	for _, l := range p.links {
		if l.works() {
			quickest, usual = min(quickest, l.queue.floor.value), min(usual, l.queue.empty()+l.lateness.exceeded(0.5))
			reliable = min(reliable, l.queue.empty()+l.allowance(latency))
		}
	}
	if quickest == none { // What was last known stands through an outage.
		if t.budget > 0 {
			return
		}
		quickest, usual, reliable = 0, 0, 0
	}
	t.quickest, t.reliable, t.budget = quickest, max(reliable, usual), max(latency-feed.Guard(latency), usual+leeway)
	t.repair = feed.ReportInterval(latency) + p.clock.lateReport() + reliable + leeway

	// The slowest link that is worth using decides how long a block may be. One that would halve
	// the time that the quickest leaves is not.
	slowest := reliable
	for _, l := range p.links {
		if delay := l.queue.floor.value + l.allowance(latency); l.works() && delay < (t.budget+reliable)/2 {
			slowest = max(slowest, delay)
		}
	}
	spare, share := t.budget-slowest, codedShare
	if t.repairs = spare-t.repair >= minRepairSpare; t.repairs {
		spare, share = spare-t.repair, repairedShare
	}
	t.span = min(max(time.Duration(share*float64(spare)), minSpan), maxSpan)
	t.unhurried = slowest + spare - t.span
	t.flush = min(max(t.span/4, minSpan), maxFlush)
}

// allowance is the time to leave for a link's jitter. It is limited to a share of the slack,
// because blocks that have shrunk to nothing are no help against stalls.
func (l *link) allowance(latency time.Duration) time.Duration {
	const rarely, slackShare = 0.03, 3
	return min(l.lateness.exceeded(rarely), max(0, latency-l.queue.empty())/slackShare)
}
