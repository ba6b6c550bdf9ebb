package planner

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

const (
	// Lanes are read by different goroutines, so frames overtake one another by minReordering even
	// on a link that keeps their order.
	minReordering = 3 * time.Millisecond
	// A frame that has not arrived settleTime after a later one is counted as lost for good.
	settleTime = 60 * time.Millisecond
)

// newest returns the last frame that a report lists, if that is news.
func (l *link) newest(a framing.Arrivals) *packet {
	if a.Next <= l.reported || a.Next > l.settled+int64(len(l.flight)) {
		return nil
	}
	return l.flight[a.Next-1-l.settled]
}

// acknowledge takes the link's part of a report that was made at this time.
func (l *link) acknowledge(now, madeAt time.Duration, a framing.Arrivals, behind bool) {
	if a.Next <= l.settled || a.Next < l.reported || a.Next > l.settled+int64(len(l.flight)) {
		return
	}
	newest, arrivedAt := l.flight[a.Next-1-l.settled], madeAt-feed.Micros(a.Age)
	bytes, missing := 0, a.Missing
	for i, k := range l.flight[:a.Next-l.settled] {
		sequence := l.settled + int64(i)
		for len(missing) > 0 && missing[0].End <= sequence {
			missing = missing[1:]
		}
		// overtaken is how long ago the frame would have arrived, had it been as quick as the newest.
		overtaken := newest.sentAt - k.sentAt + madeAt - arrivedAt
		switch {
		case k.state == arrived:
		case sequence < a.From || len(missing) > 0 && missing[0].Start <= sequence:
			if k.expected = madeAt; overtaken > l.reordering {
				k.state = lost
			}
		default:
			if k.state == lost {
				l.reordering = min(l.reordering+minReordering, settleTime/2)
			}
			k.state, bytes = arrived, bytes+k.size
			if !k.doubted {
				// Only the newest frame's arrival is known. The others had not come by the last report.
				l.lateness.add(min(max(madeAt-overtaken, l.queue.reportedAt), arrivedAt) - k.predicted)
			}
		}
	}
	if a.Next > l.reported {
		// A standing queue must not pass for the link's own delay.
		l.queue.measure(now, newest.sentAt, arrivedAt, float64(bytes)/(1-min(l.lossRate(), l.loss.unqueued.rate())), !behind || l.inFlight == 0)
	}
	l.reported, l.queue.reportedAt = a.Next, madeAt
	for len(l.flight) > 0 && l.settled < l.reported && (l.flight[0].state == arrived || newest.sentAt-l.flight[0].sentAt+madeAt-arrivedAt > settleTime) {
		l.settleOldest(now)
	}
}

// settleOldest takes the oldest frame out of the flight. It is lost unless it has arrived.
func (l *link) settleOldest(now time.Duration) {
	k := l.flight[0]
	l.flight[0] = nil
	l.flight, l.settled = l.flight[1:], l.settled+1
	l.reported = max(l.reported, l.settled)
	if k.state != arrived {
		k.state = lost
	}
	l.loss.count(now, k, l.queue.seen(), &l.lateness)
}
