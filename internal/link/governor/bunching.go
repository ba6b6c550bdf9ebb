package governor

import (
	"slices"
	"time"
)

const bunchingRounds = 7

// bunching measures how far acknowledgements run ahead of the link's capacity,
// having been held up by jitter or batching before. A queue of the link's own
// cannot make them do that, so the measure does not feed on itself.
type bunching struct {
	bytes float64 // the median of the last rounds' peaks

	ahead   float64
	peaks   [bunchingRounds]float64 // newest first
	settled int64
	at      time.Time
}

// add takes the bytes that have been acknowledged or lost so far.
func (b *bunching) add(now time.Time, settled int64, capacity float64) {
	b.ahead = max(0, b.ahead+float64(settled-b.settled)-capacity*now.Sub(b.at).Seconds())
	b.peaks[0], b.settled, b.at = max(b.peaks[0], b.ahead), settled, now
}

func (b *bunching) endRound() {
	sorted := b.peaks
	slices.Sort(sorted[:])
	copy(b.peaks[1:], b.peaks[:])
	b.bytes, b.ahead, b.peaks[0] = sorted[bunchingRounds/2], 0, 0
}
