package virtual

import (
	"context"
	"fmt"
	"regexp"
	"runtime"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

// isBackBy checks that the feed is on time from some moment on, with about the delay of its start.
func (b *broadcast) isBackBy(from time.Duration) {
	b.w.t.Helper()
	before, after := b.isOnTime(time.Second, 2*time.Second), b.isOnTime(from, missing)
	if after.median > before.median+30*ms {
		b.w.t.Errorf("the median delay was %v, and is now %v", before.median, after.median)
	}
}

// The outages are shorter than a lane's stall, shorter than its life, and longer than any timeout.
// A stalled link keeps what it was given, and delivers it all afterwards.
func TestAFeedComesBackAfterAnOutage(t *testing.T) {
	for _, c := range []struct {
		kind             string
		outage, recovery time.Duration
	}{{"down", 700 * ms, time.Second}, {"stall", 4 * time.Second, 2 * time.Second}, {"down", 6 * time.Second, 4 * time.Second}, {"down", 3 * time.Minute, 15 * time.Second}} {
		harness.InParallel(t, fmt.Sprint(c.kind, c.outage), func(t *testing.T) {
			if c.outage > time.Minute {
				skipUnlessHeavy(t)
			}
			f, back := smallFeed, 3*time.Second+c.outage
			f.length = back + c.recovery + 2*time.Second
			outage := fmt.Sprintf(",%s=3s-%v", c.kind, back)
			inWorld(t, parseLinks(t, twoLinks[0]+outage, twoLinks[1]+outage), 1, func(w *world) {
				b := w.broadcast(f)
				b.finish()
				b.isBackBy(back + c.recovery)
			})
		})
	}
}

func TestAFeedComesBackAfterARestart(t *testing.T) {
	for _, restarted := range []string{"sender", "receiver"} {
		t.Run(restarted, func(t *testing.T) {
			harness.BothWays(t, func(t *testing.T, download bool) {
				f := smallFeed
				f.download, f.length = download, 10*time.Second
				inWorld(t, parseLinks(t, twoLinks...), 1, func(w *world) {
					b := w.broadcast(f)
					old, start := b.receiver, b.startReceiver
					if restarted == "sender" {
						old, start = b.sender, b.startSender
					}
					time.Sleep(3 * time.Second)
					old.cancel()
					old.ends(context.Canceled)
					time.Sleep(time.Second)
					start()
					b.finish()
					b.isBackBy(8 * time.Second)
				})
			})
		})
	}
}

// advice runs a feed that must be warned of at both ends, and returns the figure that is advised.
func (f liveFeed) advice(t *testing.T, link, words, figure string) (advised string) {
	inWorld(t, parseLinks(t, link), 1, func(w *world) {
		b := w.broadcast(f)
		b.finish()
		b.receiver.warnedOnce(words)
		b.sender.warnedOnce(words)
		for _, e := range b.sender.seen(transport.EventWarning) {
			if match := regexp.MustCompile(figure).FindStringSubmatch(e.Err.Error()); match != nil {
				advised = match[1]
			}
		}
	})
	return advised
}

func (f liveFeed) worksWithoutWarning(t *testing.T, link string) {
	inWorld(t, parseLinks(t, link), 1, func(w *world) {
		b := w.broadcast(f)
		b.finish()
		b.isOnTime(3*time.Second, missing)
		if warnings := b.sender.seen(transport.EventWarning); len(warnings) > 0 {
			w.t.Errorf("%+v was warned of: %v", f, warnings[0].Err)
		}
	})
}

func TestTheLatencyThatIsAdvisedWorks(t *testing.T) {
	t.Parallel()
	const link = "rate=10,rtt=300ms,jitter=10ms"
	f := liveFeed{mbit: 1, latency: 100 * ms, length: 6 * time.Second}
	var err error
	if f.latency, err = time.ParseDuration(f.advice(t, link, "less than the delay", `--latency (\S+) or more`)); err != nil || f.latency > 300*ms {
		t.Fatalf("the advice is %v, %v", f.latency, err)
	}
	f.worksWithoutWarning(t, link)
}

func TestTheRateThatIsAdvisedWorks(t *testing.T) {
	t.Parallel()
	const link = "rate=2,rtt=60ms,buffer=200"
	f := liveFeed{mbit: 4, latency: 300 * ms, length: 6 * time.Second}
	if _, err := fmt.Sscan(f.advice(t, link, "more than the links can carry", `(\S+) Mbit/s or less`), &f.mbit); err != nil || f.mbit < 1.2 {
		t.Fatalf("the advice is %v Mbit/s, %v", f.mbit, err)
	}
	f.worksWithoutWarning(t, link)
}

// This compares the last sixth of a long feed with the second. -feed and -length change the feed.
func TestAFeedStaysLevel(t *testing.T) {
	skipUnlessHeavy(t)
	f := liveFeed{mbit: 2, latency: 160 * ms, length: 10 * time.Minute}
	if ownFeed.mbit > 0 {
		f.mbit, f.length = ownFeed.mbit, ownFeed.length
	}
	inWorld(t, parseLinks(t, "rate=9,rtt=90ms,loss=3,burst=2", "rate=9,rtt=110ms,loss=2", "rate=9,rtt=130ms,loss=1"), 1, func(w *world) {
		b, part := w.broadcast(f), f.length/6
		var heaps [6]uint64
		var outcomes [6]feedOutcome
		for i := range heaps {
			time.Sleep(part)
			b.sender.forgetEvents()
			b.receiver.forgetEvents()
			runtime.GC()
			var stats runtime.MemStats
			runtime.ReadMemStats(&stats)
			now := time.Since(w.start)
			heaps[i], outcomes[i] = stats.HeapAlloc, b.isOnTime(now-part+warmUp, now-time.Second)
			w.t.Logf("at %v: on time %.4f, median delay %v, %.1f MB of heap, %d goroutines",
				now, outcomes[i].onTime, outcomes[i].median.Round(ms), float64(heaps[i])/1e6, runtime.NumGoroutine())
		}
		b.finish()
		if heaps[5] > heaps[1]+4<<20 || outcomes[5].median > outcomes[1].median+10*ms {
			w.t.Error("the heap or the delay has grown")
		}
	})
}
