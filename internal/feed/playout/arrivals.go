package playout

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
)

// gapMemory is how long a gap is repeated in reports. A sender that has had no report for longer
// takes the frames in between for lost.
const gapMemory = 500 * time.Millisecond

// arrivals records which of a link's frames have arrived.
type arrivals struct {
	from, next int64
	lastAt     time.Duration // when frame next-1 arrived
	gaps       []gap         // from the lowest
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
	} else if at := slices.IndexFunc(a.gaps, func(g gap) bool { return g.Start <= sequence && sequence < g.End }); at >= 0 {
		before, after := a.gaps[at], a.gaps[at]
		before.End, after.Start = sequence, sequence+1
		a.gaps = slices.DeleteFunc(slices.Replace(a.gaps, at, at+1, before, after), func(g gap) bool { return g.Start == g.End })
	}
	for len(a.gaps) > framing.MaxFeedMissing || len(a.gaps) > 0 && now-a.gaps[0].seenAt > gapMemory {
		a.from, a.gaps = a.gaps[0].End, a.gaps[1:]
	}
}

func (a *arrivals) describe(now time.Duration) framing.Arrivals {
	described := framing.Arrivals{From: a.from, Next: a.next, Age: max(0, now-a.lastAt).Microseconds()}
	for _, g := range a.gaps {
		described.Missing = append(described.Missing, g.Range)
	}
	return described
}
