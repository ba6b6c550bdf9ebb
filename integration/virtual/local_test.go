package virtual

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/transport"
)

// In these worlds, link 0 stands for the way to the sender's own machine: it is
// fast, and the sender has its far address. Link 1 leads to the real receiver.
const ownPort, realPort = 1, 2

func withOwnAddress(t *testing.T, realLink string, test func(w *world)) {
	inWorld(t, parseLinks(t, "rate=1000,rtt=0.1ms", realLink), 1, func(w *world) {
		w.near.add(paths.Interface{Name: "docker0", Index: 9, Addrs: []netip.Addr{w.Far.Addr(0)}})
		test(w)
	})
}

// alias is the far host under the near one's identity.
func (w *world) alias() *machine {
	return &machine{host: w.Far, peer: w.Near, tcp: w.far.tcp, id: w.near.id}
}

func TestAListenerOnThisMachineNeitherWinsNorEndsTheTransfer(t *testing.T) {
	for name, start := range map[string]func(*world) *end{
		"the same key": func(w *world) *end { return w.receive(w.alias(), listenOn(ownPort)) },
		"a sender":     func(w *world) *end { return w.send(w.alias(), listenOn(ownPort), "other", noise(1)) },
		"another key": func(w *world) *end {
			config := listenOn(ownPort)
			config.Key = transport.NewKey()
			return w.receive(w.alias(), config)
		},
	} {
		for _, own := range []string{"10.0.0.2:1", "127.0.0.1:1"} {
			t.Run(name+" at "+own, func(t *testing.T) {
				withOwnAddress(t, "rate=10,rtt=50ms,down=0s-8s", func(w *world) {
					local, far := start(w), w.receive(w.far, listenOn(realPort))
					sender := w.send(w.near, linksTo(own, w.farAt(1, realPort)), "file", noise(3e6))
					if l := sender.ends(nil).Links[0]; l.State != transport.LinkDown || l.Reason == "" {
						w.t.Errorf("the link to this machine ended as %+v", l)
					}
					far.ends(nil)
					sender.warnedOnce("leads to this machine")
					if len(local.seen(transport.EventLink)) > 0 {
						w.t.Error("the listener on this machine began a transfer")
					}
				})
			})
		}
	}
}

func TestNothingIsDeliveredHereWhileTheOtherMachineIsOutOfReach(t *testing.T) {
	for name, change := range map[string]func(*world, *transport.Config){
		"dead":             func(*world, *transport.Config) {},
		"does not resolve": func(_ *world, c *transport.Config) { c.Links[1].Address = "server:2" },
		"has no interface": func(w *world, c *transport.Config) { c.AllInterfaces, c.Links[0].Device = true, "net0"; w.near.plug(0) },
		"shares a name with it": func(w *world, c *transport.Config) {
			c.Links = linksTo("server:1").Links
			w.near.lookUp = func(context.Context) ([]netip.Addr, error) { return []netip.Addr{w.Far.Addr(0), w.Far.Addr(1)}, nil }
		},
	} {
		t.Run(name, func(t *testing.T) {
			withOwnAddress(t, "rate=10,down=0s-1h", func(w *world) {
				w.near.lookUp = func(context.Context) ([]netip.Addr, error) { return nil, errors.New("no resolver") }
				config := linksTo(w.farAt(0, ownPort), w.farAt(1, realPort))
				config.Timeout = 20 * time.Second
				change(w, &config)
				w.receive(w.alias(), listenOn(ownPort))
				w.send(w.near, config, "file", noise(1000)).ends(transport.ErrTimeout)
			})
		})
	}
}

func TestSendingToOneselfOnPurpose(t *testing.T) {
	for _, addresses := range [][]string{{"10.0.0.2:1"}, {"127.0.0.1:1", "10.0.0.2:1"}, {"myself:1", "127.0.0.1:9"}} {
		withOwnAddress(t, "rate=1", func(w *world) {
			w.near.lookUp = func(context.Context) ([]netip.Addr, error) { return []netip.Addr{w.Far.Addr(0)}, nil }
			w.receive(w.alias(), listenOn(ownPort))
			time.Sleep(time.Millisecond)
			sender := w.send(w.near, linksTo(addresses...), "file", noise(1000))
			if took := sender.ends(nil).Elapsed; took > 100*time.Millisecond || len(sender.seen(transport.EventWarning)) > 0 {
				w.t.Errorf("%v took %v, with the warnings %v", addresses, took, sender.seen(transport.EventWarning))
			}
		})
	}
}

func TestATunnelFromLoopbackLeadsElsewhere(t *testing.T) {
	withOwnAddress(t, "rate=10,down=0s-1h", func(w *world) {
		w.receive(w.far, listenOn(realPort))
		w.send(w.near, linksTo("127.0.0.1:2", w.farAt(1, realPort)), "file", noise(1000)).ends(nil)
	})
}

func TestLinksThatReachDifferentListenersAreNamed(t *testing.T) {
	for name, stranger := range map[string]string{"answers later": "rate=10,rtt=150ms", "comes up later": "rate=10,down=0s-1s"} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, parseLinks(t, "rate=2,rtt=50ms", stranger), 1, func(w *world) {
				chosen, other := w.receive(w.far, listenOn(1)), w.receive(w.far, listenOn(2))
				time.Sleep(time.Millisecond)
				sender := w.send(w.near, linksTo(w.farAt(0, 1), w.farAt(1, 2)), "file", noise(4e6))
				if l := sender.ends(nil).Links[1]; !strings.Contains(l.Reason, "another listener") || l.Remedy == "" || l.WireBytes > 100e3 {
					w.t.Errorf("the link ended as %+v", l)
				}
				sender.warnedOnce("another listener")
				chosen.ends(nil)
				time.Sleep(3 * time.Minute)
				w.send(w.near, linksTo(w.farAt(1, 2)), "later", noise(1000)).ends(nil)
				if got := other.ends(nil).Name; got != "later" {
					w.t.Errorf("the other listener got %q", got)
				}
			})
		})
	}
}

func TestAStrangersRefusalDoesNotEndTheTransfer(t *testing.T) {
	inWorld(t, parseLinks(t, "rate=10,rtt=200ms", "rate=10,rtt=5ms"), 1, func(w *world) {
		w.receive(w.far, listenOn(1))
		w.send(w.far, listenOn(2), "other", noise(1))
		w.send(w.near, linksTo(w.farAt(0, 1), w.farAt(1, 2)), "file", noise(3e6)).ends(nil)
	})
}
