package stream

import (
	"cmp"
	"math"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
)

const (
	// leastWindow is a little more than TCP's first flight.
	leastWindow = 16 << 10
	mostWindow  = 128 << 20
	// A window that is no longer used halves in halfLife, so that it outlasts the
	// wait for a lost segment.
	halfLife = 2 * time.Second
	// leastAskInterval is a session's tick, within which more receipts would show nothing.
	leastAskInterval = 5 * time.Millisecond
	maxMarks         = 1024
)

// The window is a gain times what was read in two round trips. That leaves TCP room to find
// a higher rate, and to go on while it repairs a loss. Where the kernel keeps its own buffer
// short, the window only guards against a proxy, and can be loose.
const (
	tightGain = 2
	looseGain = 6
)

// A flight counts what was written and has not yet been read at the other end, and
// bounds it. Buffers on the way would otherwise take megabytes, which a faster link
// could have delivered. It reads no clock.
type flight struct {
	guess time.Duration // of the round trip, from the handshake
	gain  float64

	written, read int64
	asked         []mark // not yet answered
	lastAsk       mark
	answers       []mark // of late, and one before them
	earned        float64

	latest, least, smoothed, deviation time.Duration
}

// A mark is how many bytes had been written, or read, at some time.
type mark struct {
	at    time.Time
	bytes int64
}

func (f *flight) window() int64 { return leastWindow + int64(min(f.earned, mostWindow)) }

func (f *flight) full() bool { return f.written-f.read >= f.window() }

// wrote counts bytes, and returns the receipt to ask for after them, or 0.
func (f *flight) wrote(now time.Time, n int) (ask int64) {
	f.written += int64(n)
	interval := max(leastAskInterval, f.least/4)
	due := now.Sub(f.lastAsk.at) >= interval || f.written-f.lastAsk.bytes >= f.window()/4
	if n == 0 || !f.full() && (!due || len(f.asked) >= maxMarks) {
		return 0
	}
	f.lastAsk = mark{now, f.written}
	f.asked = append(f.asked, f.lastAsk)
	return f.written
}

// answered takes a receipt. One that was never asked for counts for those before it.
func (f *flight) answered(now time.Time, bytes int64) {
	var newest mark
	for len(f.asked) > 0 && f.asked[0].bytes <= bytes {
		newest, f.asked = f.asked[0], f.asked[1:]
	}
	if newest.bytes == 0 {
		return
	}
	f.addRTT(max(now.Sub(newest.at), time.Microsecond))
	if len(f.answers) == 0 {
		f.answers = append(f.answers, mark{at: now})
	}
	f.earned *= math.Exp2(-now.Sub(f.answers[len(f.answers)-1].at).Seconds() / halfLife.Seconds())
	f.read, f.answers = newest.bytes, append(f.answers, mark{now, newest.bytes})

	span := 2*f.least + 40*time.Millisecond
	for len(f.answers) > maxMarks || now.Sub(f.answers[1].at) > span {
		f.answers = f.answers[1:]
	}
	rate := float64(f.read-f.answers[0].bytes) / max(span, now.Sub(f.answers[0].at)).Seconds()
	f.earned = max(f.earned, f.gain*rate*span.Seconds())
}

// addRTT smooths as TCP does. A receipt that has waited out an outage must not pass for
// the round trip, or the lane would be excused as long a silence again.
func (f *flight) addRTT(rtt time.Duration) {
	if f.latest == 0 {
		f.least, f.smoothed, f.deviation = rtt, rtt, rtt/2
	}
	f.latest, f.least = rtt, min(f.least, rtt)
	rtt = min(rtt, 2*f.smoothed+100*time.Millisecond)
	f.deviation += ((f.smoothed - rtt).Abs() - f.deviation) / 4
	f.smoothed += (rtt - f.smoothed) / 8
}

func (f *flight) stats() lane.Stats {
	return lane.Stats{Latest: f.latest, Min: f.least, Smoothed: f.smoothed, Deviation: f.deviation, Window: f.window(), Ordered: true}
}

// answerBy is when something that is written now has been answered, if the lane works.
// On one that has long been silent, that has passed.
func (f *flight) answerBy(now time.Time) time.Time {
	const busyProcessors, longest = 250 * time.Millisecond, 3 * time.Second
	since := now
	if len(f.asked) > 0 {
		since = f.asked[0].at
		if len(f.answers) > 0 && f.answers[len(f.answers)-1].at.After(since) {
			since = f.answers[len(f.answers)-1].at
		}
	}
	return since.Add(min(2*max(cmp.Or(f.smoothed, f.guess), f.latest)+busyProcessors, longest))
}
