package virtual

import (
	"io"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

// policer passes a socket's first free bytes, and after them so many a second.
func policer(free, rate float64) func(int, bool) error {
	tokens, last := free, time.Now()
	return func(size int, _ bool) error {
		tokens = max(tokens, min(tokens+rate*time.Since(last).Seconds(), rate/4+3000))
		last = time.Now()
		if tokens < float64(size) {
			return errLost
		}
		tokens -= float64(size)
		return nil
	}
}

func TestAThrottledFlowIsLeftForAFreshOne(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, c := range []struct {
		link       string
		free, rate float64
		within     time.Duration // against 28 s and more on one socket
	}{
		{"rate=10,rtt=30ms", 3e6, 20e3, 30 * time.Second},
		{"rate=10,rtt=100ms,loss=1", 4e6, 250e3, 22 * time.Second},
		{"rate=100,rtt=10ms", 4e6, 100e3, 20 * time.Second},
	} {
		bothWays(t, []string{c.link}, func(w *world) transport.Config {
			w.near.newFilter = func() func(int, bool) error { return policer(c.free, c.rate) }
			return linksTo(w.farAt(0, 1))
		}, func(w *world, dialler *end) {
			took := dialler.ends(nil).Elapsed
			if w.t.Logf("%+v took %v, on %d sockets", c, took, w.near.opened()); took > c.within {
				w.t.Fail()
			}
		})
	}
}

// The link falls after 2 s and the transfer lasts about 100, which allows for two
// trials, and for one redial if the fall stalls it.
func TestALinkThatIsReallySlowerIsRarelyTried(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, link := range []string{"rate=8,rtt=50ms,buffer=200,step=2s:0.5mbit", "rate=8,rtt=50ms,police=30,step=2s:0.5mbit"} {
		for _, download := range []bool{false, true} {
			inWorld(t, parseLinks(t, link), 1, func(w *world) {
				x := &transfer{size: 7e6, download: download}
				w.begin(x)
				time.Sleep(3 * time.Second) // the fall itself may look like an outage
				before := w.near.opened() + w.far.opened()
				o := w.finish(x)
				trials := w.near.opened() + w.far.opened() - before
				if w.t.Logf("%s, download %v: %v, %d trials", link, download, o, trials); trials > 3 || o.symbols > 1.08 {
					w.t.Fail()
				}
			})
		}
	}
}

func TestTheOldSocketIsTakenBackFromAWorseOne(t *testing.T) {
	bothWays(t, []string{"rate=10,rtt=30ms"}, func(w *world) transport.Config {
		w.near.newFilter = func() func(int, bool) error {
			if time.Since(w.start) < time.Second {
				return policer(3e6, 300e3)
			}
			return policer(50e3, 50e3)
		}
		return linksTo(w.farAt(0, 1))
	}, func(w *world, dialler *end) {
		if took := dialler.ends(nil).Elapsed; took > 40*time.Second || w.near.opened() != 2 {
			w.t.Errorf("it took %v, on %d sockets", took, w.near.opened())
		}
	})
}

// A dripping stream gives a kilobyte every 20 ms.
type dripping struct{ io.Reader }

func (d dripping) Read(p []byte) (int, error) {
	time.Sleep(20 * time.Millisecond)
	return d.Reader.Read(p[:min(len(p), 1000)])
}

func TestASlowSourceIsNoReasonForANewSocket(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, download := range []bool{false, true} {
		inWorld(t, parseLinks(t, "rate=10,rtt=30ms"), 1, func(w *world) {
			data := io.MultiReader(noise(3e6), dripping{noise(1e6)})
			if download {
				w.send(w.far, listenOn(1), "file", data)
				w.receive(w.near, linksTo(w.farAt(0, 1))).ends(nil)
			} else {
				w.receive(w.far, listenOn(1))
				w.send(w.near, linksTo(w.farAt(0, 1)), "file", data).ends(nil)
			}
			if w.near.opened() != 1 {
				w.t.Errorf("download %v: %d sockets", download, w.near.opened())
			}
		})
	}
}
