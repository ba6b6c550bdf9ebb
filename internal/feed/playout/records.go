package playout

import (
	"time"

	"github.com/udmtransfer/udm/internal/feed"
)

// The mean delay is taken over delayMemory, or over the last delayRecords if those came faster.
const delayMemory, delayRecords = 500 * time.Millisecond, 1000

// records joins fragments into records, and counts each record once.
type records struct {
	terms
	next int64 // the first record that is not counted

	// While joining is set, record next has begun at stamp, and goes on at this position.
	joining  bool
	position int64
	stamp    time.Duration
	datagram []byte

	onTime, late, lost int64
	delay, measuredAt  time.Duration
}

// take appends a symbol's bytes to out if the feed is a stream, and otherwise the datagrams that it
// completes on time. Symbols come in rising order, perhaps with gaps.
func (r *records) take(now time.Duration, s *feed.Source, out [][]byte) [][]byte {
	r.joining = r.joining && r.position == s.Position
	r.position = s.Position + 1
	for f := range s.Fragments {
		if !r.datagrams && len(f.Bytes) > 0 {
			out = append(out, f.Bytes)
		}
		r.join(f, s.Stamp)
		switch {
		case !f.Ends:
		case !r.joining:
			r.giveUp(f.Record + 1)
		case r.count(now) && r.datagrams:
			out = append(out, r.datagram)
		}
	}
	return out
}

// join adds a fragment to its record. Afterwards, joining is set only if that record is not yet
// counted and lacks nothing so far.
func (r *records) join(f feed.Fragment, stamp time.Duration) {
	r.giveUp(f.Record)
	if f.Begins {
		r.joining, r.stamp, r.datagram = true, stamp, nil
	}
	r.joining = r.joining && f.Record == r.next && len(r.datagram)+len(f.Bytes) <= feed.MaxRecord
	if r.joining && r.datagrams {
		r.datagram = append(r.datagram, f.Bytes...)
	}
}

// count counts the record that has just ended, and reports whether it is on time.
func (r *records) count(now time.Duration) (onTime bool) {
	r.next, r.joining = r.next+1, false
	delay := max(0, now-r.stamp)
	r.measure(now, delay)
	if delay > r.latency {
		r.late++
		return false
	}
	r.onTime++
	return true
}

// measure adds the delay of a record that is not yet counted to the mean.
func (r *records) measure(now, delay time.Duration) {
	byTime := float64(now-r.measuredAt) / float64(delayMemory)
	byCount := 1 / float64(1+min(r.onTime+r.late, delayRecords))
	weight := min(1, max(byTime, byCount))
	r.delay = max(0, r.delay+time.Duration(weight*float64(delay-r.delay)))
	r.measuredAt = now
}

// giveUp counts the records before this one as lost, unless they are counted.
func (r *records) giveUp(record int64) {
	if record > r.next {
		r.lost, r.next, r.joining = r.lost+record-r.next, record, false
	}
}
