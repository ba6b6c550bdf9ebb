package mirror

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
)

// A mirrorLink is one link to one mirror.
type mirrorLink struct {
	mirror       *mirror
	index, local int              // among all links, and in the mirror's sessions
	view         link.View        // as of its session's last tick
	noted        event.LinkStatus // as of its last event
	rate         rateEstimate

	// As of the last dispatch.
	usable      bool
	outstanding int64 // bytes that are ordered and have not arrived
}

// measureLocked takes a session's view of the link.
func (l *mirrorLink) measureLocked(now time.Time, v link.View) {
	if v.Start != l.view.Start {
		l.rate.restart(float64(v.Start.Guess), lookahead(v))
	}
	l.view = v
	l.rate.observe(now, v.Traffic.Received, v.RTT, l.outstanding > 0)
	if v.State == event.LinkUp && !v.Spec.Backup && l.mirror.usefulLocked() {
		l.mirror.fetch.backups.PrimaryUp(now)
	}
}

// standsByLocked reports whether this is a backup link that is not needed, because another link
// to any of the mirrors works.
func (l *mirrorLink) standsByLocked(now time.Time) bool {
	return l.view.Spec.Backup && !l.mirror.fetch.backups.Needed(now)
}

// lookahead is how far ahead symbols are ordered: a round trip for the order and its answer,
// two for repairs and for the rate to grow, and the time between two reports. What a mirror
// has not sent yet can be taken back for nothing, so too much costs less than too little.
func lookahead(v link.View) time.Duration { return 3*v.RTT + 100*time.Millisecond }

// credit is how many bytes may be ordered from the link and not yet have arrived.
func (l *mirrorLink) credit() int64 {
	const least = 16 << 10
	return max(least, int64(min(l.rate.get()*lookahead(l.view).Seconds(), maxWindow)))
}

// nearlyIdle reports that the link will be idle unless it gets an order now.
func (l *mirrorLink) nearlyIdle() bool {
	const lead = 25 * time.Millisecond
	return l.delay(0) <= l.view.RTT+lead
}

// delay is when so many more bytes would arrive if they were ordered now.
func (l *mirrorLink) delay(bytes int64) time.Duration {
	timeFor := func(bytes int64) time.Duration {
		return time.Duration(float64(bytes) / l.rate.get() * float64(time.Second))
	}
	return max(l.view.RTT, timeFor(l.outstanding)) + timeFor(bytes)
}

// A rateEstimate is a link's bytes a second. It is the highest of the last few samples, each
// of which covers a round trip in which the link had orders.
type rateEstimate struct {
	samples [4]float64
	turn    int
	since   time.Time // when this sample began
	bytes   int64     // and the link's count then
}

// restart begins with the guess from a handshake, which may be 0, until there are samples.
func (e *rateEstimate) restart(guess float64, lookahead time.Duration) {
	const leastCredit, mostCredit = 128 << 10, 4 << 20
	*e = rateEstimate{turn: 1}
	e.samples[0] = min(max(guess, leastCredit/lookahead.Seconds()), mostCredit/lookahead.Seconds())
}

func (e *rateEstimate) observe(now time.Time, bytes int64, rtt time.Duration, busy bool) {
	const shortestSample = 50 * time.Millisecond
	if elapsed := now.Sub(e.since); busy && !e.since.IsZero() {
		if elapsed < max(rtt, shortestSample) {
			return
		}
		e.samples[e.turn%len(e.samples)] = float64(bytes-e.bytes) / elapsed.Seconds()
		e.turn++
	}
	e.since, e.bytes = now, bytes
}

func (e *rateEstimate) get() float64 {
	const slowest = 500
	return max(slowest, slices.Max(e.samples[:]))
}
