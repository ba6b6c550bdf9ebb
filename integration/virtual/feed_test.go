package virtual

import (
	"fmt"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
)

// A feedKind is a kind of trouble for a live feed. Its feed must be at least onTime, for at most
// offered bytes a byte. Runs differ (see spread), so both are well short of what was measured.
type feedKind struct {
	name            string
	mbit            float64
	latency         time.Duration
	links           []string
	onTime, offered float64
}

const ms = time.Millisecond

var feedKinds = []feedKind{
	{"clean", 6, 200 * ms, []string{"rate=10,rtt=30ms", "rate=10,rtt=50ms", "rate=10,rtt=70ms"}, 0.999, 1.15},
	{"loss with time to repair", 6, 400 * ms, []string{"rate=10,rtt=50ms,loss=3,burst=2", "rate=10,rtt=70ms,loss=3,burst=2"}, 0.98, 1.3},
	{"loss", 6, 160 * ms, []string{"rate=9,rtt=90ms,loss=3,burst=2", "rate=9,rtt=110ms,loss=4,burst=2", "rate=9,rtt=130ms,loss=2,burst=2"}, 0.97, 1.7},
	{"one far link", 4, 220 * ms, []string{"rate=10,rtt=220ms,loss=4"}, 0.97, 1.5},
	{"handovers", 5, 150 * ms, []string{
		"rate=5,rtt=70ms,loss=1,buffer=150,down=4s-4500ms,down=15s-",
		"rate=5,rtt=80ms,loss=0.5,buffer=150,down=6s-7s,down=11s-11200ms",
		"rate=5,rtt=100ms,loss=0.5,buffer=150,down=9s-9300ms,down=13s-13900ms"}, 0.97, 1.8},
	{"stalls", 5, 200 * ms, []string{
		"rate=6,rtt=60ms,jitter=15ms,buffer=500,stall=4s-4400ms,stall=12s-13s",
		"rate=6,rtt=80ms,jitter=15ms,buffer=500,stall=6s-6200ms,stall=15s-15600ms",
		"rate=6,rtt=100ms,jitter=15ms,buffer=500,stall=9s-9800ms"}, 0.97, 1.8},
	{"a bad link beside good ones", 6, 200 * ms, []string{
		"rate=6,rtt=60ms,loss=0.5", "rate=6,rtt=80ms,loss=0.5", "rate=0.7,rtt=260ms,jitter=120ms,loss=12,buffer=300"}, 0.99, 1.3},
	{"a policer with little to spare", 4, 150 * ms, []string{"rate=5.4,rtt=100ms,police=30,loss=1"}, 0.95, 1.4},
	{"full links with deep queues", 16, 240 * ms, []string{
		"rate=15,rtt=60ms,jitter=20ms,loss=0.3,buffer=500", "rate=11,rtt=90ms,jitter=25ms,loss=0.3,buffer=500"}, 0.97, 1.3},
}

func (k feedKind) feed() liveFeed {
	return liveFeed{mbit: k.mbit, latency: k.latency, length: 20 * time.Second}
}

func TestAFeedIsOnTimeThroughEachKindOfTrouble(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, k := range feedKinds {
		for _, pipe := range []bool{false, true} {
			harness.InParallel(t, fmt.Sprint(k.name, ", pipe ", pipe), func(t *testing.T) {
				f := k.feed()
				if f.pipe = pipe; k.name != "loss" || pipe {
					skipUnlessHeavy(t)
				}
				// One miss holds up a pipe for a round trip, so its share is allowed to be lower.
				onTime := k.onTime
				if pipe {
					onTime = 1 - 3*(1-onTime)
				}
				if o := f.measure(t, 1, parseLinks(t, k.links...)); o.onTime < onTime || o.offered > k.offered {
					t.Errorf("want %.3f on time, for at most %.2f", onTime, k.offered)
				}
			})
		}
	}
}

func TestAFeedInBurstsIsOnTime(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	f := liveFeed{mbit: 3, latency: 200 * ms, length: 6 * time.Second, frame: 40 * ms}
	if o := f.measure(t, 1, parseLinks(t, "rate=8,rtt=140ms,loss=2", "rate=8,rtt=160ms,loss=2")); o.onTime < 0.96 {
		t.Error("too little was on time")
	}
}

// The links lose what they cannot carry. Sending yet more for that loss would crowd out the feed
// itself, and anyone who shares the link.
func TestAFeedThatIsTooFastDoesNotFloodItsLink(t *testing.T) {
	skipUnlessHeavy(t)
	for _, link := range []string{"rate=2,rtt=40ms,buffer=20", "rate=2,rtt=60ms,police=30", "rate=2,rtt=50ms,buffer=1000"} {
		harness.InParallel(t, link, func(t *testing.T) {
			f := liveFeed{mbit: 4, latency: 300 * ms, length: 12 * time.Second}
			// Headers leave room for 0.46 of the feed.
			if o := f.measure(t, 1, parseLinks(t, link)); o.onTime < 0.3 || o.offered > 0.8 {
				t.Error("the datagrams did not fill the link, or flooded it")
			}
			if f.pipe = true; f.measure(t, 1, parseLinks(t, link)).offered > 1.6 {
				t.Error("the pipe flooded the link")
			}
		})
	}
}
