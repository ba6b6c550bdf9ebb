package display

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// A phase is a stretch of a transfer in which new and existing bytes are verified at steady
// rates, given in bytes a second.
type phase struct {
	seconds       int
	fresh, resume int64
}

// play returns a status for every tenth of a second. Bytes are verified in whole blocks.
func play(phases ...phase) (statuses []transport.Status) {
	const block = 256 << 10
	var fresh, resumed int64
	var elapsed time.Duration
	for _, p := range phases {
		for range 10 * p.seconds {
			fresh, resumed, elapsed = fresh+p.fresh/10, resumed+p.resume/10, elapsed+time.Second/10
			statuses = append(statuses, transport.Status{Elapsed: elapsed, Bytes: fresh/block*block + resumed, ResumedBytes: resumed})
		}
	}
	for i := range statuses {
		statuses[i].Total, statuses[i].Links = fresh+resumed, []transport.LinkStatus{{State: transport.LinkUp}}
	}
	return statuses
}

func TestTimeLeftIsSaneOrAbsent(t *testing.T) {
	for name, c := range map[string]struct {
		phases []phase
		// shown is the least share of the transfer's time, in percent, that has an estimate.
		shown int
	}{
		"steady":                       {[]phase{{60, 2e6, 0}}, 90},
		"for hours":                    {[]phase{{3 * 3600, 1e6, 0}}, 99},
		"half a minute for each block": {[]phase{{1800, 9e3, 0}}, 90},
		"a resume":                     {[]phase{{10, 0, 500e6}, {60, 1e6, 0}}, 75},
		"a resume that sends at once":  {[]phase{{10, 1e6, 500e6}, {60, 1e6, 0}}, 75},
		"nothing has changed":          {[]phase{{20, 0, 50e6}}, 0},
		"a few blocks have changed":    {[]phase{{60, 60e3, 500e6}}, 0},
		"a new file, then old ones":    {[]phase{{10, 250e3, 0}, {3, 0, 300e6}}, 0},
		"bursts of comparing":          {[]phase{{1, 0, 900e6}, {6, 500e3, 0}, {1, 0, 900e6}, {6, 500e3, 0}, {1, 0, 900e6}}, 0},
		"a hole at the start":          {[]phase{{1, 20e9, 0}, {120, 1e6, 0}}, 65},
		"a hole at the end":            {[]phase{{20, 1e6, 0}, {1, 20e9, 0}}, 0},
		"a hole in the middle":         {[]phase{{20, 1e6, 0}, {1, 20e9, 0}, {120, 1e6, 0}}, 50},
		"compression that varies":      {[]phase{{20, 2e6, 0}, {20, 4e6, 0}, {20, 2e6, 0}, {20, 4e6, 0}}, 90},
		"a short stall":                {[]phase{{30, 2e6, 0}, {10, 0, 0}, {60, 2e6, 0}}, 70},
		"after a long outage":          {[]phase{{1, 2e6, 0}, {3600, 0, 0}, {60, 2e6, 0}}, 1},
	} {
		statuses := play(c.phases...)
		p, shown := newPace(transport.Status{}), 0
		for _, s := range statuses {
			p.observe(s)
			estimate, ok := p.timeFor(s.Total - s.Bytes)
			if !ok {
				continue
			}
			shown++
			truth, slack := statuses[len(statuses)-1].Elapsed-s.Elapsed, 2*time.Second
			if c.phases[0].fresh < 100e3 {
				slack = time.Minute // two blocks
			}
			if estimate > 2*truth+slack || truth > 2*estimate+slack {
				t.Errorf("%s: at %v the estimate is %v, and the truth %v", name, s.Elapsed, estimate, truth)
				break
			}
		}
		if 100*shown < c.shown*len(statuses) || len(p.samples) > int(estimateWindow/sampleEvery)+1 {
			t.Errorf("%s: an estimate for %d of %d events, and %d samples", name, shown, len(statuses), len(p.samples))
		}
	}
}

func TestWhatStandsInPlaceOfTheTimeLeft(t *testing.T) {
	for _, c := range []struct {
		phases []phase
		second int
		want   [2]string
	}{
		{[]phase{{10, 2e6, 0}, {10, 0, 0}, {10, 2e6, 0}}, 14, [2]string{"0 B/s", ""}},
		{[]phase{{10, 0, 50e6}}, 5, [2]string{"", "comparing"}},
		{[]phase{{10, 0, 50e6}, {10, 0, 0}}, 15, [2]string{"0 B/s", "finishing"}},
	} {
		tr := &transfer{}
		for _, s := range play(c.phases...)[:10*c.second] {
			tr.observe(transport.EventProgress, s)
		}
		if got := [2]string{tr.speed(), tr.timeLeft()}; got != c.want {
			t.Errorf("%v at %d s: got %q, want %q", c.phases, c.second, got, c.want)
		}
	}
}

func TestAFileThatIsLeftOutMakesNoNegativeSpeed(t *testing.T) {
	var p pace
	for i, s := range play(phase{20, 2e6, 0}) {
		if i > 100 {
			s.Bytes -= 15e6
		}
		p.observe(s)
		if speed := p.speed(); speed < 0 || speed > 3e6 || i > 150 && speed < 1e6 {
			t.Fatalf("%.0f bytes a second at %v", speed, s.Elapsed)
		}
	}
}
