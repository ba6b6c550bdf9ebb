package governor

import (
	"slices"
	"time"
)

// aggregationRounds is how many rounds the median is taken over. BBR takes the maximum of
// 5 to 10 rounds. A median keeps one stall from widening the window.
const aggregationRounds = 7

// ackAggregation measures how far acknowledgements run ahead of the link's capacity after
// jitter or batching has held them up, like BBR's extra_acked. The link's own queue cannot
// make them run ahead, so widening the window by this amount does not raise it further.
type ackAggregation struct {
	bytes float64 // the estimate: the median of the last rounds' peaks

	ahead float64                    // bytes acknowledged beyond what the bandwidth explains
	peaks [aggregationRounds]float64 // the highest ahead of each round, newest first
	at    time.Time
}

// add takes the bytes that have been acknowledged since the last call.
func (a *ackAggregation) add(now time.Time, acknowledged, bandwidth float64) {
	a.ahead = max(0, a.ahead+acknowledged-bandwidth*now.Sub(a.at).Seconds())
	a.peaks[0], a.at = max(a.peaks[0], a.ahead), now
}

func (a *ackAggregation) endRound() {
	sorted := a.peaks
	slices.Sort(sorted[:])
	copy(a.peaks[1:], a.peaks[:])
	a.bytes, a.ahead, a.peaks[0] = sorted[aggregationRounds/2], 0, 0
}
