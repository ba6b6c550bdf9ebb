package block

import "time"

const (
	lap    = 80 * time.Millisecond
	settle = 15 * time.Millisecond // for the blocks of the other mode to leave the queues
	// trialShare bounds the time that is lost in trying the slower mode.
	trialShare = 0.01
)

// A Race finds out whether compression holds a transfer back, as it can on a
// fast link. It times laps with and without, and keeps to the faster mode.
type Race struct {
	off         bool
	rate, rival float64   // bytes of content a second in this mode and in the other; 0 until measured
	retry       time.Time // when rival is too old

	start time.Time // of this lap
	bytes int
	busy  time.Duration
}

// Add takes the length of a block that was just packed and the time spent in
// compressing it, and says whether to compress the next.
func (r *Race) Add(now time.Time, content int, compressing time.Duration) (compress bool) {
	if r.start.IsZero() {
		r.start = now.Add(settle)
	}
	if length := now.Sub(r.start); length > 0 {
		r.bytes, r.busy = r.bytes+content, r.busy+compressing
		rate := float64(r.bytes) / length.Seconds()
		if hopeless := r.rate == 0 && length >= lap/4 && rate < 0.6*r.rival; hopeless || length >= lap {
			r.endLap(now, length, rate)
		}
	}
	return !r.off
}

func (r *Race) endLap(now time.Time, length time.Duration, rate float64) {
	// A compressor that is mostly idle holds nothing back.
	blameless := !r.off && 3*r.busy < length
	r.start, r.bytes, r.busy = now, 0, 0
	if r.rate == 0 {
		if r.rate = rate; r.rival > 0 {
			gap := max(0.1, 1-min(rate, r.rival)/max(rate, r.rival))
			r.retry = now.Add(time.Duration(gap / trialShare * float64(min(length, lap)+settle)))
		}
	}
	r.rate += (rate - r.rate) / 3
	if !blameless && (r.rate < r.rival || now.After(r.retry)) {
		r.off, r.rate, r.rival, r.start = !r.off, 0, r.rate, now.Add(settle)
	}
}
