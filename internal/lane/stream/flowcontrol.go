package stream

import (
	"cmp"
	"math"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
)

const (
	// minWindow is a little more than TCP's initial window.
	minWindow = 16 << 10
	maxWindow = 128 << 20
	// An unused window halves in halfLife, which is long enough to outlast the wait for a lost segment.
	halfLife = 2 * time.Second
	// minAskInterval is a session's tick. More frequent receipts would not be looked at.
	minAskInterval = 5 * time.Millisecond
	maxMarks       = 1024
)

// The window is a gain times the bytes that were read in two round trips. That leaves TCP room to
// find a higher rate, and to go on while it repairs a loss. Where the kernel limits its own unsent
// bytes, the window only has to guard against a proxy's buffer, and can be loose.
const (
	tightGain = 2
	looseGain = 6
)

// A flowControl limits the bytes that have been written but not yet read at the other end. Without
// a limit, buffers along the way would take megabytes that a faster link could have delivered. It
// also measures the round trip. The caller passes in the time.
type flowControl struct {
	guess time.Duration // the RTT of the handshake, used until a receipt has been timed
	gain  float64

	written, read int64
	asked         []mark // receipts that were asked for and have not come yet
	lastAsk       mark
	answers       []mark  // the receipts of the last rate sample, and one before them
	earned        float64 // the part of the window above minWindow

	latest, least, smoothed, deviation time.Duration
}

// A mark is how many bytes had been written, or read, at some time.
type mark struct {
	at    time.Time
	bytes int64
}

func (f *flowControl) window() int64 { return minWindow + int64(min(f.earned, maxWindow)) }

func (f *flowControl) full() bool { return f.written-f.read >= f.window() }

// wrote counts written bytes. It returns the number of the receipt to ask for after them, or 0 for none.
func (f *flowControl) wrote(now time.Time, n int) (ask int64) {
	f.written += int64(n)
	interval := max(minAskInterval, f.least/4)
	due := now.Sub(f.lastAsk.at) >= interval || f.written-f.lastAsk.bytes >= f.window()/4
	if n == 0 || !f.full() && (!due || len(f.asked) >= maxMarks) {
		return 0
	}
	f.lastAsk = mark{now, f.written}
	f.asked = append(f.asked, f.lastAsk)
	return f.written
}

// answered takes a receipt. A number that was never asked for confirms the requests below it.
func (f *flowControl) answered(now time.Time, bytes int64) {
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

// addRTT smooths the round trip as TCP does. It limits each sample first, because a receipt that
// waited out an outage would inflate the estimate, and delay the detection of the next outage.
func (f *flowControl) addRTT(rtt time.Duration) {
	if f.latest == 0 {
		f.least, f.smoothed, f.deviation = rtt, rtt, rtt/2
	}
	f.latest, f.least = rtt, min(f.least, rtt)
	rtt = min(rtt, 2*f.smoothed+100*time.Millisecond)
	f.deviation += ((f.smoothed - rtt).Abs() - f.deviation) / 4
	f.smoothed += (rtt - f.smoothed) / 8
}

func (f *flowControl) stats() lane.Stats {
	return lane.Stats{Latest: f.latest, Min: f.least, Smoothed: f.smoothed, Deviation: f.deviation, Window: f.window(), Ordered: true}
}

// answerBy returns the time by which a working lane would answer something that is written now. If
// the lane has long been silent, that time is in the past.
func (f *flowControl) answerBy(now time.Time) time.Time {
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
