package playout

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
)

// gapMemory is how long a gap is repeated in reports. A sender that has had no report for longer
// takes the frames in between for lost.
const gapMemory = 500 * time.Millisecond

// arrivals records which of a link's frames have arrived. Of the sequence numbers from from until
// just before next, those are all but the gaps. Nothing is remembered of lower ones.
type arrivals struct {
	from, next int64
	lastAt     time.Duration // when frame next-1 arrived
	gaps       []gap         // from the lowest; at most framing.MaxFeedMissing
	count      int64
}

type gap struct {
	framing.Range
	seenAt time.Duration
}

func (a *arrivals) add(now time.Duration, sequence int64) {
	a.count++
	if sequence > a.next {
		a.gaps = append(a.gaps, gap{framing.Range{Start: a.next, End: sequence}, now})
	}
	if sequence >= a.next {
		a.next, a.lastAt = sequence+1, now
	} else {
		a.fill(sequence)
	}
	for len(a.gaps) > framing.MaxFeedMissing || len(a.gaps) > 0 && now-a.gaps[0].seenAt > gapMemory {
		a.from, a.gaps = a.gaps[0].End, a.gaps[1:]
	}
}

// fill takes a frame that was overtaken out of its gap.
func (a *arrivals) fill(sequence int64) {
	at := slices.IndexFunc(a.gaps, func(g gap) bool { return g.Start <= sequence && sequence < g.End })
	if at < 0 {
		return
	}
	before, after := a.gaps[at], a.gaps[at]
	before.End, after.Start = sequence, sequence+1
	a.gaps = slices.Replace(a.gaps, at, at+1, before, after)
	a.gaps = slices.DeleteFunc(a.gaps, func(g gap) bool { return g.Start == g.End })
}

func (a *arrivals) describe(now time.Duration) framing.Arrivals {
	age := min(max(0, now-a.lastAt), now)
	described := framing.Arrivals{From: a.from, Next: a.next, Age: age.Microseconds()}
	for _, g := range a.gaps {
		described.Missing = append(described.Missing, g.Range)
	}
	return described
}
