package virtual

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
)

// A kind is a link that stands for a way to go wrong, and what transfers over it achieve.
type kind struct {
	name                string
	megabytes           float64
	link                string
	efficiency, offered spread
	queue               time.Duration // the most that the mean may be, if not zero
}

// Each spread is that of at least 40 runs. Each limit on the queue is at least a quarter above the
// longest of those runs.
var kinds = []kind{
	{"clean", 8, "rate=10,rtt=40ms", spread{0.90, 0.92}, spread{1.05, 1.06}, 45 * time.Millisecond},
	{"deep queue", 8, "rate=10,rtt=40ms,queue=50", spread{0.92, 0.93}, spread{1.05, 1.06}, 50 * time.Millisecond},
	{"jitter and loss", 12, "rate=20,rtt=10ms,jitter=18ms,batch=3ms,loss=1.5,buffer=400", spread{0.90, 0.92}, spread{1.07, 1.08}, 70 * time.Millisecond},
	{"jitter and hardly any loss", 25, "rate=60,rtt=40ms,jitter=25ms,loss=0.05,buffer=400", spread{0.82, 0.89}, spread{1.09, 1.21}, 0},
	{"jitter finer than a tick", 12, "rate=40,rtt=2ms,jitter=4ms,loss=1,buffer=400", spread{0.91, 0.93}, spread{1.06, 1.08}, 0},
	{"the path gets longer", 10, "rate=10,rtt=25ms,loss=1,buffer=500,step=2s:120ms", spread{0.73, 0.89}, spread{1.06, 1.08}, 0},
	{"the path gets shorter", 10, "rate=10,rtt=120ms,buffer=500,step=2s:25ms", spread{0.91, 0.92}, spread{1.05, 1.06}, 125 * time.Millisecond},
	{"the rate falls", 6, "rate=15,rtt=40ms,buffer=2000,step=1s:4mbit", spread{0.83, 0.90}, spread{1.06, 1.13}, 200 * time.Millisecond},
	{"the rate rises", 16, "rate=2,rtt=40ms,loss=0.5,buffer=300,step=2s:25mbit", spread{0.90, 0.92}, spread{1.05, 1.06}, 0},
	{"a short outage", 10, "rate=15,rtt=40ms,loss=0.5,down=2s-2120ms", spread{0.88, 0.91}, spread{1.10, 1.13}, 0},
	{"reordering", 10, "rate=15,rtt=50ms,reorder=3", spread{0.88, 0.91}, spread{1.09, 1.12}, 0},
	{"heavy loss", 10, "rate=8,rtt=50ms,loss=15", spread{0.84, 0.90}, spread{1.29, 1.40}, 0},
	{"heavy loss and a policer on a very short link", 12, "rate=40,rtt=0.4ms,jitter=3ms,loss=8,police=80", spread{0.89, 0.93}, spread{1.27, 1.42}, 0},
	{"loss on a very short link", 12, "rate=40,rtt=0.3ms,jitter=2ms,loss=10,burst=2,buffer=500", spread{0.92, 0.94}, spread{1.18, 1.20}, 0},
	{"batches and a short queue", 7, "rate=5.5,rtt=22ms,batch=4ms,buffer=16", spread{0.84, 0.93}, spread{1.10, 1.21}, 0},
	{"loss in bursts", 10, "rate=12,rtt=50ms,loss=3,burst=5", spread{0.86, 0.92}, spread{1.09, 1.13}, 0},
	{"policer", 12, "rate=10,rtt=50ms,police=120", spread{0.90, 0.93}, spread{1.20, 1.26}, 0},
	{"slow policer", 3, "rate=1,rtt=60ms,police=40", spread{0.85, 0.93}, spread{1.27, 1.49}, 0},
	{"policer at 250 kbit/s", 0.8, "rate=0.25,rtt=70ms,police=20", spread{0.82, 0.91}, spread{1.43, 1.73}, 0},
	{"policer at 50 kbit/s", 0.25, "rate=0.05,rtt=120ms,police=10", spread{0.70, 0.90}, spread{1.45, 2.40}, 0},
	{"policer with a bucket of three packets", 4, "rate=3,rtt=40ms,police=4", spread{0.73, 0.93}, spread{1.14, 1.29}, 0},
	{"shallow queue", 16, "rate=20,rtt=80ms,buffer=30", spread{0.86, 0.89}, spread{1.10, 1.13}, 0},
	{"CoDel", 10, "rate=15,rtt=50ms,queue=4,codel,loss=0.5", spread{0.87, 0.89}, spread{1.11, 1.16}, 0},
	{"thin way back", 10, "rate=15,back=0.4,rtt=50ms,loss=0.5,buffer=200", spread{0.79, 0.84}, spread{1.05, 1.08}, 0},
	{"satellite", 20, "rate=8,rtt=600ms,loss=1", spread{0.82, 0.85}, spread{1.09, 1.11}, 0},
	{"64 kbit/s", 0.3, "rate=0.064,rtt=500ms,buffer=20", spread{0.85, 0.87}, spread{1.11, 1.16}, 0},
	{"10 kbit/s at 3 s", 0.15, "rate=0.01,rtt=3s,buffer=15", spread{0.70, 0.71}, spread{1.39, 1.51}, 0},
	{"10 kbit/s at 0.1 ms", 0.15, "rate=0.01,rtt=0.1ms,buffer=100", spread{0.80, 0.81}, spread{1.22, 1.23}, 0},
}

func TestKindsOfLink(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	mean := newMeanCheck(t, len(kinds))
	for i, k := range kinds {
		harness.InParallel(t, k.name, func(t *testing.T) {
			links := parseLinks(t, k.link)
			o := measure(t, &transfer{size: int64(k.megabytes * 1e6), download: i%3 == 2}, uint64(i%3), links...)
			k.efficiency.checkFloor(t, "the efficiency", o.efficiency, links)
			k.offered.checkCeiling(t, "the bytes offered for each of the payload", o.offered, links)
			if k.queue > 0 && o.queues[0] > k.queue {
				t.Errorf("the mean queue is %v; want at most %v", o.queues[0], k.queue)
			}
			mean.add(k.efficiency, o.efficiency)
		})
	}
}

func TestKindsOfMirrors(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	const quick, middling = "rate=12,rtt=25ms,loss=1", "rate=8,rtt=70ms,loss=1"
	// Each spread is that of 27 runs with the seeds 0 to 2.
	kinds := map[string]struct {
		links               []string
		efficiency, symbols spread
	}{
		"unequal":       {[]string{quick, middling, "rate=4,rtt=150ms,loss=1"}, spread{0.87, 0.90}, spread{1.01, 1.03}},
		"one crawls":    {[]string{quick, middling, "rate=0.2,rtt=500ms"}, spread{0.89, 0.92}, spread{1.00, 1.02}},
		"the best dies": {[]string{quick + ",down=3s-", middling, middling}, spread{0.84, 0.87}, spread{1.00, 1.03}},
		"two stall":     {[]string{quick + ",down=1s-3s", middling + ",down=2s-4s", middling}, spread{0.85, 0.89}, spread{1.02, 1.05}},
		"one fades":     {[]string{quick + ",buffer=500,step=2s:1mbit", middling, middling}, spread{0.85, 0.89}, spread{1.00, 1.02}},
	}
	mean := newMeanCheck(t, len(kinds))
	for name, k := range kinds {
		harness.InParallel(t, name, func(t *testing.T) {
			links := parseLinks(t, k.links...)
			o := measureMirrors(t, 16e6, 1, links...)
			k.efficiency.checkFloor(t, "the efficiency", o.efficiency, links)
			k.symbols.checkCeiling(t, "the symbols sent for each one needed", o.symbols, links)
			mean.add(k.efficiency, o.efficiency)
		})
	}
}

// Links that never fail leave nothing to cover for.
func TestCleanLinksCostFewSpareSymbols(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	links := parseLinks(t, "rate=20,rtt=10ms", "rate=15,rtt=20ms", "rate=10,rtt=30ms")
	if o := measure(t, &transfer{size: 30e6}, 1, links...); o.symbols < 1 || o.symbols > 1.02 {
		t.Errorf("%.4f symbols were sent for each one needed; want from 1 to 1.02", o.symbols)
	}
}

func TestCleanLinkClosesLanesThatItDoesNotNeed(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	x := &transfer{size: 25e6}
	measure(t, x, 1, parseLinks(t, "rate=20,rtt=150ms,queue=10,step=3s:30ms")...)
	if x.lanes >= x.mostLanes {
		t.Errorf("the link had up to %d lanes, and %d in the end", x.mostLanes, x.lanes)
	}
}
