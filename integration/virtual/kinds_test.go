//go:build !race

package virtual

import (
	"fmt"
	"testing"
	"time"
)

// A kind is a link that stands for a way to go wrong, and what a transfer over it
// must achieve. The floors and ceilings leave room for the spread between runs.
type kind struct {
	name       string
	megabytes  float64
	link       string
	efficiency float64
	offered    float64
	queue      time.Duration // the most on average, if not zero
}

var kinds = []kind{
	{"clean", 8, "rate=10,rtt=40ms", 0.88, 1.13, 40 * time.Millisecond},
	{"deep queue", 8, "rate=10,rtt=40ms,queue=50", 0.88, 1.1, 50 * time.Millisecond},
	{"jitter and loss", 12, "rate=20,rtt=10ms,jitter=18ms,batch=3ms,loss=1.5,buffer=400", 0.84, 1.12, 70 * time.Millisecond},
	{"jitter and hardly any loss", 25, "rate=60,rtt=40ms,jitter=25ms,loss=0.05,buffer=400", 0.78, 1.16, 0},
	{"jitter finer than a tick", 12, "rate=40,rtt=2ms,jitter=4ms,loss=1,buffer=400", 0.84, 1.12, 0},
	{"the path gets longer", 10, "rate=10,rtt=25ms,loss=1,buffer=500,step=2s:120ms", 0.72, 1.15, 0},
	{"the path gets shorter", 10, "rate=10,rtt=120ms,buffer=500,step=2s:25ms", 0.85, 1.1, 110 * time.Millisecond},
	{"the rate falls", 6, "rate=15,rtt=40ms,buffer=2000,step=1s:4mbit", 0.85, 1.1, 120 * time.Millisecond},
	{"the rate rises", 16, "rate=2,rtt=40ms,loss=0.5,buffer=300,step=2s:25mbit", 0.80, 1.12, 0},
	{"a short outage", 10, "rate=15,rtt=40ms,loss=0.5,down=2s-2120ms", 0.82, 1.15, 0},
	{"reordering", 10, "rate=15,rtt=50ms,reorder=3", 0.85, 1.12, 0},
	{"heavy loss", 10, "rate=8,rtt=50ms,loss=15", 0.72, 1.55, 0},
	{"heavy loss and a policer on a very short link", 12, "rate=40,rtt=0.4ms,jitter=3ms,loss=8,police=80", 0.72, 1.35, 0},
	{"loss in bursts", 10, "rate=12,rtt=50ms,loss=3,burst=5", 0.80, 1.17, 0},
	{"policer", 12, "rate=10,rtt=50ms,police=120", 0.80, 1.35, 0},
	{"slow policer", 3, "rate=1,rtt=60ms,police=40", 0.72, 2, 0},
	{"shallow queue", 16, "rate=20,rtt=80ms,buffer=30", 0.76, 1.22, 0},
	{"CoDel", 10, "rate=15,rtt=50ms,queue=4,codel,loss=0.5", 0.83, 1.15, 0},
	{"thin way back", 10, "rate=15,back=0.4,rtt=50ms,loss=0.5,buffer=200", 0.66, 1.12, 0},
	{"satellite", 20, "rate=8,rtt=600ms,loss=1", 0.70, 1.22, 0},
	{"64 kbit/s", 0.3, "rate=0.064,rtt=500ms,buffer=20", 0.78, 1.3, 0},
	{"10 kbit/s at 3 s", 0.15, "rate=0.01,rtt=3s,buffer=15", 0.62, 1.65, 0},
	{"10 kbit/s at 0.1 ms", 0.15, "rate=0.01,rtt=0.1ms,buffer=100", 0.68, 1.45, 0},
}

// Every third run is a download.
func TestKindsOfLink(t *testing.T) {
	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) {
			t.Parallel()
			checkMedians(t, func(seed uint64) outcome {
				return measure(t, &transfer{size: int64(k.megabytes * 1e6), download: seed%3 == 2}, seed, parseLinks(t, k.link)...)
			}, k.check)
		})
	}
}

func (k kind) check(runs []outcome) (objections []string) {
	if got := middle(runs, func(o outcome) float64 { return o.efficiency }); got < k.efficiency {
		objections = append(objections, fmt.Sprintf("the efficiency is %.3f; want at least %.2f", got, k.efficiency))
	}
	if got := middle(runs, func(o outcome) float64 { return o.offered }); got > k.offered {
		objections = append(objections, fmt.Sprintf("%.3f times the payload was offered; want at most %.2f", got, k.offered))
	}
	if got := middle(runs, func(o outcome) time.Duration { return o.queues[0] }); k.queue > 0 && got > k.queue {
		objections = append(objections, fmt.Sprintf("the mean queue is %v; want at most %v", got, k.queue))
	}
	return objections
}

func TestCleanLinkClosesLanesThatItDoesNotNeed(t *testing.T) {
	t.Parallel()
	x := &transfer{size: 25e6}
	measure(t, x, 1, parseLinks(t, "rate=15,rtt=30ms,queue=2")...)
	if x.lanes >= x.mostLanes {
		t.Errorf("the link had up to %d lanes, and %d in the end", x.mostLanes, x.lanes)
	}
}
