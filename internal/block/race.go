package block

import (
	"math"
	"time"
)

const (
	lap    = 80 * time.Millisecond
	settle = 15 * time.Millisecond // for the blocks of the other mode to leave the queues

	// A lead is a natural logarithm of one rate over another. Laps differ by a
	// fifth for no reason, so one trial must not settle the race.
	maxTrialLead = 0.25
	leadKept     = 0.6 // of what earlier trials showed
	leadDoubling = 0.1 // this much more lead doubles the time to the next trial
)

// A Race finds out whether compression holds a transfer back, as it can on a
// fast link. It keeps to the mode that leads and gives the other a trial lap
// now and then, more rarely as the lead grows.
type Race struct {
	off     bool // the mode that leads
	trying  bool // this lap is in the other mode
	lead    float64
	retry   time.Time
	rate    float64 // of late in the leading mode, in bytes of content a second
	atTrial float64 // rate at the last trial

	start time.Time // of this lap
	bytes int
	busy  time.Duration
}

// Add takes the length of a block that was just packed and the time spent in
// compressing it, and says whether to compress the next.
func (r *Race) Add(now time.Time, content int, compressing time.Duration) (compress bool) {
	if r.start.IsZero() {
		r.start = now.Add(lap) // empty queues take blocks at any rate
	}
	if length := now.Sub(r.start); length > 0 {
		r.bytes, r.busy = r.bytes+content, r.busy+compressing
		rate := float64(r.bytes) / length.Seconds()
		if hopeless := r.trying && length >= lap/4 && rate < r.rate/2; hopeless || length >= lap {
			r.endLap(now, length, rate)
		}
	}
	return r.compresses()
}

func (r *Race) compresses() bool { return r.off == r.trying }

func (r *Race) endLap(now time.Time, length time.Duration, rate float64) {
	compressed := r.compresses()
	switch {
	case compressed && 3*r.busy < length: // a compressor that is mostly idle holds nothing back
		*r = Race{}
	case r.trying:
		r.endTrial(now, rate)
	default:
		if r.rate == 0 {
			r.rate = rate
		}
		r.rate += (rate - r.rate) / 3
		if r.rate < r.atTrial/2 { // the links have changed
			r.lead, r.retry = 0, time.Time{}
		}
		r.trying = now.After(r.retry)
	}
	if r.start, r.bytes, r.busy = now, 0, 0; r.compresses() != compressed {
		r.start = now.Add(settle)
	}
}

func (r *Race) endTrial(now time.Time, rate float64) {
	r.lead = leadKept*r.lead + max(-maxTrialLead, min(maxTrialLead, math.Log(r.rate/rate)))
	if r.lead < 0 {
		r.off, r.lead, r.rate = !r.off, -r.lead, rate
	}
	r.trying, r.atTrial = false, r.rate
	r.retry = now.Add(time.Duration(math.Exp2(r.lead/leadDoubling) * float64(lap)))
}
