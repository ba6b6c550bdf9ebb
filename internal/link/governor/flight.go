package governor

import "time"

const (
	maxMarks = 4096
	maxTick  = 20 * time.Millisecond
)

// flight counts the bytes that are on their way. quic-go does not say which bytes
// were acknowledged, but each round trip that it measures says when the newest of
// them was sent. All that was sent before that horizon has arrived or is lost.
type flight struct {
	marks   []mark // of the ticks after the horizon
	horizon time.Time
	settled int64 // sent by the horizon
	sent    int64 // by the last tick
	given   int64 // to the lanes since then

	tickAt time.Time
	tick   time.Duration // the usual time between ticks, by which the count is stale
}

// A mark is the bytes sent by some tick, which follows the time from.
type mark struct {
	from time.Time
	sent int64
}

func (f *flight) bytes() float64 { return float64(f.sent - f.settled + f.given) }

func (f *flight) count(now time.Time, sent int64) {
	if len(f.marks) == maxMarks {
		f.marks[maxMarks-1].sent = sent
	} else if sent > f.sent {
		f.marks = append(f.marks, mark{f.tickAt, sent})
	}
	f.tick += (min(now.Sub(f.tickAt), maxTick) - f.tick) / 4
	f.sent, f.given, f.tickAt = sent, 0, now
}

// acknowledge takes the time at which a packet that has arrived was sent.
func (f *flight) acknowledge(sentAt time.Time) {
	if sentAt.After(f.horizon) {
		f.horizon = sentAt
	}
	for len(f.marks) > 0 && !f.marks[0].from.After(f.horizon) {
		f.settled, f.marks = f.marks[0].sent, f.marks[1:]
	}
}
