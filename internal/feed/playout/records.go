package playout

import (
	"time"

	"github.com/udmtransfer/udm/internal/feed"
)

// delayMemory is the time over which the mean delay is taken.
const delayMemory = 500 * time.Millisecond

// records joins fragments into records, and counts each record once.
type records struct {
	next int64 // the first record that is not counted

	// While joining is set, record next has begun at stamp, and goes on at this position.
	joining  bool
	position int64
	stamp    time.Duration
	datagram []byte

	onTime, late, lost int64
	delay, measuredAt  time.Duration
}

// take appends what a symbol completes to out. Symbols come in rising order, perhaps with gaps.
func (r *records) take(now time.Duration, s *feed.Source, latency time.Duration, datagrams bool, out [][]byte) [][]byte {
	r.joining = r.joining && r.position == s.Position
	r.position = s.Position + 1
	for f := range s.Fragments {
		if r.giveUp(f.Record); f.Begins && f.Record == r.next {
			r.joining, r.stamp, r.datagram = true, s.Stamp, nil
		}
		if !datagrams {
			out = append(out, f.Bytes)
		} else if r.joining = r.joining && len(r.datagram)+len(f.Bytes) <= feed.MaxRecord; r.joining {
			r.datagram = append(r.datagram, f.Bytes...)
		}
		switch {
		case !f.Ends:
		case !r.joining:
			r.giveUp(f.Record + 1)
		case r.count(now, latency) && datagrams:
			out = append(out, r.datagram)
		}
	}
	return out
}

// count counts the record that has just ended, and reports whether it is on time.
func (r *records) count(now, latency time.Duration) (onTime bool) {
	delay := max(0, now-r.stamp)
	// The weight is by time, but no less than a share, since records may come in bursts.
	weight := min(1, max(float64(now-r.measuredAt)/float64(delayMemory), 1/float64(1+min(r.onTime+r.late, 1000))))
	r.delay, r.measuredAt = max(0, r.delay+time.Duration(weight*float64(delay-r.delay))), now
	r.next, r.joining = r.next+1, false
	if delay > latency {
		r.late++
		return false
	}
	r.onTime++
	return true
}

// giveUp counts the records before this one as lost, unless they are counted.
func (r *records) giveUp(record int64) {
	if record > r.next {
		r.lost, r.next, r.joining = r.lost+record-r.next, record, false
	}
}
