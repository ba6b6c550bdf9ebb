package virtual

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

// A smallFeed fits on either of twoLinks, with time to spare.
var smallFeed = liveFeed{mbit: 1.5, latency: 300 * ms, length: 8 * time.Second}

// isOnTime checks that nearly all the records which were made in a span of time came out in time.
func (b *broadcast) isOnTime(from, to time.Duration) feedOutcome {
	b.w.t.Helper()
	o := b.judge(from, to)
	if o.onTime < 0.99 {
		b.w.t.Errorf("from %v to %v: %v", from, to, o)
	}
	return o
}

func secondLink(change func(*transport.Link)) func(int, *transport.Link) {
	return func(index int, l *transport.Link) {
		if index == 1 {
			change(l)
		}
	}
}

func TestAFeedOutlivesALinkOfAnyKind(t *testing.T) {
	for name, c := range map[string]struct {
		tcp  bool
		link string
	}{"quic": {}, "tcp": {tcp: true}, "small packets": {link: ",mtu=1280"}} {
		t.Run(name, func(t *testing.T) {
			harness.BothWays(t, func(t *testing.T, download bool) {
				f := smallFeed
				f.tcp, f.download = c.tcp, download
				inWorld(t, parseLinks(t, twoLinks[0]+",down=4s-"+c.link, twoLinks[1]+c.link), 1, func(w *world) {
					b := w.broadcast(f)
					b.finish()
					b.isOnTime(time.Second, missing)
				})
			})
		})
	}
}

func TestAFeedFollowsTheInterfaces(t *testing.T) {
	t.Parallel()
	f := smallFeed
	f.allInterfaces, f.length = true, 14*time.Second
	inWorld(t, parseLinks(t, twoLinks...), 1, func(w *world) {
		w.near.plug(0)
		b := w.broadcast(f)
		time.Sleep(2 * time.Second)
		w.near.plug(1)
		time.Sleep(7 * time.Second)
		w.near.unplug(0)
		b.finish()
		b.isOnTime(time.Second, missing)
	})
}

func TestAFeedKeepsToALinksRate(t *testing.T) {
	t.Parallel()
	const limit = 50_000
	f := smallFeed
	f.options = secondLink(func(l *transport.Link) { l.Rate = limit })
	inWorld(t, parseLinks(t, "rate=1.5,rtt=30ms", twoLinks[1]), 1, func(w *world) {
		b := w.broadcast(f)
		b.finish()
		b.isOnTime(3*time.Second, missing)
		if sent := w.Links[1].Forward.Counters().Offered.Bytes; float64(sent) > 1.1*limit*time.Since(w.start).Seconds() {
			w.t.Errorf("the link carried %d bytes in %v", sent, time.Since(w.start))
		}
	})
}

func TestAFeedSparesACappedLinkAndKeepsToItsCap(t *testing.T) {
	harness.BothWays(t, func(t *testing.T, download bool) {
		const limit = 400_000
		f := smallFeed
		f.download, f.options = download, secondLink(func(l *transport.Link) { l.Cap = limit })
		inWorld(t, parseLinks(t, twoLinks[0]+",down=3s-7s", twoLinks[1]), 1, func(w *world) {
			b := w.broadcast(f)
			time.Sleep(3 * time.Second)
			spared := w.wire(1)
			b.finish()
			b.isOnTime(time.Second, 4*time.Second)
			if used := w.wire(1); spared > limit/5 || used < limit*80/100 || used > limit*105/100 {
				w.t.Errorf("the link carried %d bytes while the other worked, and %d in all", spared, used)
			}
		})
	})
}

func TestAFeedUsesABackupOnlyWhenItMust(t *testing.T) {
	harness.BothWays(t, func(t *testing.T, download bool) {
		f := smallFeed
		f.download, f.options = download, secondLink(func(l *transport.Link) { l.Backup = true })
		inWorld(t, parseLinks(t, twoLinks[0]+",down=3s-", twoLinks[1]), 1, func(w *world) {
			b := w.broadcast(f)
			time.Sleep(3 * time.Second)
			if idle := w.wire(1); idle > 64<<10 {
				w.t.Errorf("the idle backup carried %d bytes", idle)
			}
			b.finish()
			b.isOnTime(5*time.Second, missing)
		})
	})
}

// A TCP lane has a window of its own, which grows only with what it is given.
func TestAFeedFillsATCPLinkThatTakesOver(t *testing.T) {
	skipUnlessHeavy(t)
	for _, rtt := range []string{"200us", "30ms"} {
		f := liveFeed{mbit: 16, latency: 500 * ms, length: 7 * time.Second, tcp: true, options: secondLink(func(l *transport.Link) { l.Backup = true })}
		inWorld(t, parseLinks(t, "rate=100,down=2s-,rtt="+rtt, "rate=100,rtt="+rtt), 1, func(w *world) {
			b := w.broadcast(f)
			b.finish()
			b.isOnTime(5*time.Second, missing)
		})
	}
}
