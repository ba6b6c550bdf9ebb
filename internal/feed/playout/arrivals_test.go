package playout

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
)

// The model is the set of all sequence numbers that have arrived.
func TestAReportListsExactlyWhatHasArrivedLately(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, interval := range []time.Duration{ms / 10, 20 * ms} {
		var a arrivals
		seen, highest, highestAt := map[int64]bool{}, int64(-1), time.Duration(0)
		for i := range int64(2000) {
			now, sequence := time.Duration(i)*interval, i+random.Int64N(20)
			a.add(now, sequence)
			if seen[sequence] = true; sequence > highest {
				highest, highestAt = sequence, now
			}
			d := a.describe(now)
			if d.Next != highest+1 || d.Age != (now-highestAt).Microseconds() || len(d.Missing) > framing.MaxFeedMissing || d.From > max(0, i-4) {
				t.Fatalf("after frame %d, with the highest %d, the report is %+v", i, highest, d)
			}
			for n := d.From; n < d.Next; n++ {
				if seen[n] == slices.ContainsFunc(d.Missing, func(r framing.Range) bool { return r.Start <= n && n < r.End }) {
					t.Fatalf("frame %d has arrived: %v, but the report is %+v", n, seen[n], d)
				}
			}
		}
	}
}

func TestAGapIsForgottenInTime(t *testing.T) {
	var a arrivals
	for _, step := range []struct {
		now            time.Duration
		sequence, from int64
	}{{0, 3, 0}, {gapMemory, 4, 0}, {gapMemory + 1, 5, 3}} {
		a.add(step.now, step.sequence)
		if d := a.describe(step.now); d.From != step.from || (d.Missing == nil) != (step.from > 0) {
			t.Errorf("at %v, the report is %+v", step.now, d)
		}
	}
}
