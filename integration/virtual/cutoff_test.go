package virtual

import (
	"fmt"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

// A cutoff is a firewall that drops each UDP flow once it has reached a limit.
type cutoff struct {
	packets, bytes int
	age            time.Duration
	spares         string        // the dialler's packets going "out" or coming "in", if any
	until          time.Duration // when the firewall is removed, if ever
}

func (c cutoff) newFilter(w *world) func(int, bool) error {
	packets, bytes, began := 0, 0, time.Now()
	return func(size int, outgoing bool) error {
		packets, bytes = packets+1, bytes+size
		reached := c.packets > 0 && packets > c.packets || c.bytes > 0 && bytes > c.bytes || c.age > 0 && time.Since(began) > c.age
		spared := outgoing && c.spares == "out" || !outgoing && c.spares == "in" || c.until > 0 && time.Since(w.start) > c.until
		if reached && !spared {
			return errLost
		}
		return nil
	}
}

// behind is for bothWays, and puts the dialler behind the firewall.
func (c cutoff) behind(allowsTCP bool, link transport.Link) func(*world) transport.Config {
	return func(w *world) transport.Config {
		w.near.allowsTCP, w.near.newFilter = allowsTCP, func() func(int, bool) error { return c.newFilter(w) }
		link.Address = w.farAt(0, 1)
		return transport.Config{Links: []transport.Link{link}, State: w.t.TempDir()}
	}
}

// movesToTCP checks that a link goes to TCP in time, and that QUIC never takes it back.
func (c cutoff) movesToTCP(t *testing.T, link string, options transport.Link, within time.Duration) {
	t.Run(fmt.Sprintf("%s %+v", link, c), func(t *testing.T) {
		bothWays(t, []string{link}, c.behind(true, options), func(w *world, dialler *end) {
			time.Sleep(within)
			dialler.used(0, overQUIC, overTCP)
			dialler.ends(nil)
			dialler.used(0, overQUIC, overTCP)
		})
	})
}

func TestALinkWhoseFlowsAreCutOffMovesToTCP(t *testing.T) {
	t.Parallel()
	cutoff{packets: 15}.movesToTCP(t, "rate=20,rtt=40ms", transport.Link{}, 4*time.Second)
}

func TestEveryKindOfCutoffLeadsToTCP(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	for _, spares := range []string{"", "in", "out"} {
		for _, c := range []cutoff{{packets: 6}, {packets: 9}, {packets: 12}, {packets: 20}, {packets: 100}, {bytes: 16e3}, {bytes: 1e6}, {age: 2 * time.Second}} {
			c.spares = spares
			c.movesToTCP(t, "rate=4,rtt=40ms", transport.Link{}, 12*time.Second)
		}
	}
	cutoff{packets: 30}.movesToTCP(t, "rate=4,rtt=600ms", transport.Link{}, 20*time.Second)
	cutoff{packets: 30}.movesToTCP(t, "rate=100,rtt=1ms", transport.Link{}, 4*time.Second)
	cutoff{packets: 30}.movesToTCP(t, "rate=0.5,rtt=100ms,loss=1", transport.Link{}, 15*time.Second)
	cutoff{packets: 30}.movesToTCP(t, "rate=10,rtt=40ms", transport.Link{Cap: 100e6}, 5*time.Second)
}

func TestALinkReturnsToQUICOnceItsFlowsAreLeftAlone(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	bothWays(t, []string{"rate=8,rtt=40ms"}, cutoff{packets: 40, until: 5 * time.Second}.behind(true, transport.Link{}), func(_ *world, dialler *end) {
		dialler.ends(nil)
		dialler.used(0, overQUIC, overTCP, overQUIC)
	})
}

func TestFlowsThatAreCutOffCarryTheTransferWhereTCPCannot(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	for _, c := range []struct {
		allowsTCP bool
		link      transport.Link
	}{{true, transport.Link{Protocol: overQUIC}}, {false, transport.Link{}}, {false, transport.Link{Cap: 100e6}}} {
		bothWays(t, []string{"rate=10,rtt=40ms"}, cutoff{bytes: 2e6}.behind(c.allowsTCP, c.link), func(w *world, dialler *end) {
			if took := dialler.ends(nil).Elapsed; took > 18*time.Second {
				w.t.Errorf("%+v took %v", c, took)
			}
			dialler.used(0, overQUIC)
		})
	}
}

// onTCP is how long a dialler's only link was on TCP, and how often it went there.
func (e *end) onTCP() (total time.Duration, times int) {
	var last transport.Event
	for _, event := range append(e.seen(transport.EventLink), transport.Event{Status: e.status}) {
		if last.Link.Protocol == overTCP {
			total += event.Status.Elapsed - last.Status.Elapsed
		} else if event.Link.Protocol == overTCP {
			times++
		}
		last = event
	}
	return total, times
}

// This firewall passes every handshake, on any socket, and nothing else.
func TestHandshakesThatLeadNowhereRarelyInterruptTCP(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	bothWays(t, []string{"rate=0.25,rtt=40ms"}, func(w *world) transport.Config {
		const longHeader = 0x80
		w.near.allowsTCP, w.near.drops = true, func(packet []byte) bool { return packet[0]&longHeader == 0 }
		return linksTo(w.farAt(0, 1))
	}, func(w *world, dialler *end) {
		took := dialler.ends(nil).Elapsed
		onTCP, times := dialler.onTCP()
		if times > 3 || onTCP < took*9/10 {
			w.t.Errorf("of %v, the link was on TCP for %v, in %d stretches", took, onTCP, times)
		}
	})
}

func TestOutagesAndPolicersDoNotKeepALinkOnTCP(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	flapping := func(outage time.Duration) (text string) {
		for at := time.Second; at < 30*time.Second; at += time.Second + outage {
			text += fmt.Sprintf(",down=%v-%v", at, at+outage)
		}
		return "rate=0.4,rtt=20ms" + text
	}
	for _, link := range []string{
		flapping(500 * time.Millisecond), flapping(700 * time.Millisecond), flapping(900 * time.Millisecond), flapping(3 * time.Second),
		"rate=0.2,rtt=50ms,police=30", "rate=0.064,rtt=100ms,police=15", "rate=0.032,rtt=40ms,police=15",
	} {
		for _, download := range []bool{false, true} {
			inWorld(t, parseLinks(t, link), 1, func(w *world) {
				w.near.allowsTCP = true
				var dialler *end
				data := noise(int64(w.specs[0].Rate * 1e6 / 8 * 60))
				if download {
					w.send(w.far, listenOn(1), "file", data)
					dialler = w.receive(w.near, linksTo(w.farAt(0, 1)))
				} else {
					w.receive(w.far, listenOn(1))
					dialler = w.send(w.near, linksTo(w.farAt(0, 1)), "file", data)
				}
				took := dialler.ends(nil).Elapsed
				if onTCP, _ := dialler.onTCP(); onTCP > 30*time.Second {
					w.t.Errorf("%s, download %v: of %v, the link was on TCP for %v", link, download, took, onTCP)
				}
			})
		}
	}
}
