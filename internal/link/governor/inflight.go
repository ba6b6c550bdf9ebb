package governor

import "time"

const (
	// maxMarks bounds the memory of a silent link. It covers 20 s of usual ticks.
	maxMarks = 4096
	// A gap between ticks counts as at most maxTick, a little over the coarsest clock's
	// 16 ms. A longer gap is a pause of the process.
	maxTick = 20 * time.Millisecond
	// tickSamples is the memory of the tick's moving average. It is short, so that a coarse
	// clock is noticed within the first round.
	tickSamples = 4
)

// inFlight counts the bytes that are on their way. quic-go does not say which bytes were
// acknowledged, but each RTT sample tells when the newest of them was sent. That time is
// the horizon. Every byte sent before the horizon is settled: it has arrived or is lost.
type inFlight struct {
	marks   []mark // one for each tick after the horizon in which bytes were sent
	horizon time.Time
	settled int64 // bytes sent before the horizon
	sent    int64 // bytes sent up to the last tick
	given   int64 // bytes given to the lanes since the last tick

	tickAt time.Time
	tick   time.Duration // the usual time between ticks, which is how stale the count can be
}

// A mark records the total bytes sent at the end of the tick interval that began at from.
type mark struct {
	from time.Time
	sent int64
}

func (f *inFlight) bytes() float64 { return float64(f.sent - f.settled + f.given) }

// count takes the bytes sent so far, once in each tick. Skipped ticks make the count no staler,
// because any acknowledgement would have brought a tick.
func (f *inFlight) count(now time.Time, sent int64, skipped int) {
	if len(f.marks) == maxMarks {
		f.marks[maxMarks-1].sent = sent
	} else if sent > f.sent {
		f.marks = append(f.marks, mark{f.tickAt, sent})
	}
	gap := now.Sub(f.tickAt)
	gap = max(gap-time.Duration(skipped)*usualTick, min(gap, usualTick))
	f.tick += (min(gap, maxTick) - f.tick) / tickSamples
	f.sent, f.given, f.tickAt = sent, 0, now
}

// acknowledge takes the time at which an acknowledged packet was sent.
func (f *inFlight) acknowledge(sentAt time.Time) {
	if sentAt.After(f.horizon) {
		f.horizon = sentAt
	}
	for len(f.marks) > 0 && !f.marks[0].from.After(f.horizon) {
		f.settled, f.marks = f.marks[0].sent, f.marks[1:]
	}
}
