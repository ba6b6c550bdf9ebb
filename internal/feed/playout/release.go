package playout

import (
	"math"
	"time"

	"github.com/udmtransfer/udm/internal/feed"
)

// Never is the time of a wake-up that is not needed.
const Never = time.Duration(math.MaxInt64)

// maxRelease bounds the symbols of one Release, so that a slow output's delay is seen.
const maxRelease = 128

// Release appends what should be written now to out: whole datagrams, or the next pieces of a
// stream. They never change. The caller must write them before it calls again, and must call
// again at wakeAt, or sooner if there is news.
func (p *Playout) Release(now time.Duration, out [][]byte) (_ [][]byte, wakeAt time.Duration) {
	w := &p.window
	p.written = w.head
	if !p.pulse.Synced {
		return out, Never
	}
	// From here on, times are by the sender's clock.
	offset := feed.Micros(p.pulse.Offset)
	now -= offset
	skipUntil := w.head
	if p.datagrams {
		skipUntil = max(skipUntil, p.pulse.Floor)
	}
	for released := 0; released < maxRelease; {
		s := w.at(w.head)
		switch {
		case s != nil:
			out = p.records.take(now, s, p.latency, p.datagrams, out)
			released++
			w.skipTo(w.head + 1)
		case w.head < skipUntil && w.head >= w.end:
			w.skipTo(skipUntil)
		case w.head < skipUntil:
			w.skipTo(w.head + 1)
		case !p.datagrams:
			return out, afterWriting(released, now+offset, Never)
		default:
			p.records.giveUp(p.pulse.FloorRecord)
			next, due := p.nextDue(now)
			if next == nil {
				return out, afterWriting(released, now+offset, Never)
			} else if due > now {
				return out, afterWriting(released, now+offset, due+offset)
			}
			skipUntil = next.Position
		}
	}
	return out, now + offset
}

// afterWriting is the time to wake at. A further call tells the Playout that all is written.
func afterWriting(released int, now, otherwise time.Duration) time.Duration {
	if released > 0 {
		return now
	}
	return otherwise
}

// nextDue returns the first symbol behind a gap that can still be on time, and when the wait for
// the gap must end. Symbols that are late already are no reason to give up on earlier ones.
func (p *Playout) nextDue(now time.Duration) (next *feed.Source, due time.Duration) {
	for position := p.window.head; position < p.window.end; position++ {
		if s := p.window.at(position); s != nil && s.Stamp+p.latency >= now {
			return s, s.Stamp + p.latency - feed.Guard(p.latency)
		}
	}
	return nil, 0
}
