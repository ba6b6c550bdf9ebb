package block

import (
	"math"
	"time"
)

const (
	// period is how long a rate is measured for.
	period = 80 * time.Millisecond
	// settle lets the blocks of the previous mode leave the queues before a period starts.
	settle = 15 * time.Millisecond

	// A lead is the natural logarithm of the ratio of two rates. Periods differ by a fifth
	// by chance, so one trial adds at most maxTrialLead.
	maxTrialLead = 0.25
	leadKept     = 0.6 // the share of the earlier trials' lead that is remembered
	leadDoubling = 0.1 // this much more lead doubles the time until the next trial
)

// A Tuner finds out whether compression slows a transfer down, as it can on a fast link. There are
// two modes, with compression and without. The Tuner keeps to the faster one, and tries the other
// for one period now and then, more rarely as the lead grows.
type Tuner struct {
	off     bool      // the faster mode is the one without compression
	trying  bool      // the current period is a trial of the slower mode
	lead    float64   // of the faster mode
	retry   time.Time // when the next trial is due
	rate    float64   // the recent rate in the faster mode, in bytes of content a second
	atTrial float64   // what rate was at the last trial

	start time.Time // of the current period
	bytes int
	busy  time.Duration
}

// Add takes the length of a block that was just packed and the time spent compressing it. It
// returns whether to compress the next block.
func (t *Tuner) Add(now time.Time, content int, compressing time.Duration) (compress bool) {
	if t.start.IsZero() {
		t.start = now.Add(period) // skip the first period, in which empty queues take blocks at any rate
	}
	if length := now.Sub(t.start); length > 0 {
		t.bytes, t.busy = t.bytes+content, t.busy+compressing
		rate := float64(t.bytes) / length.Seconds()
		if hopeless := t.trying && length >= period/4 && rate < t.rate/2; hopeless || length >= period {
			t.endPeriod(now, length, rate)
		}
	}
	return t.compresses()
}

func (t *Tuner) compresses() bool { return t.off == t.trying }

func (t *Tuner) endPeriod(now time.Time, length time.Duration, rate float64) {
	compressed := t.compresses()
	switch {
	case compressed && 3*t.busy < length: // a compressor that is mostly idle holds nothing back
		*t = Tuner{}
	case t.trying:
		t.endTrial(now, rate)
	default:
		if t.rate == 0 {
			t.rate = rate
		}
		t.rate += (rate - t.rate) / 3
		if t.rate < t.atTrial/2 { // the links have changed
			t.lead, t.retry = 0, time.Time{}
		}
		t.trying = now.After(t.retry)
	}
	if t.start, t.bytes, t.busy = now, 0, 0; t.compresses() != compressed {
		t.start = now.Add(settle)
	}
}

func (t *Tuner) endTrial(now time.Time, rate float64) {
	t.lead = leadKept*t.lead + max(-maxTrialLead, min(maxTrialLead, math.Log(t.rate/rate)))
	if t.lead < 0 {
		t.off, t.lead, t.rate = !t.off, -t.lead, rate
	}
	t.trying, t.atTrial = false, t.rate
	t.retry = now.Add(time.Duration(math.Exp2(t.lead/leadDoubling) * float64(period)))
}
