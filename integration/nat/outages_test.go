package nat

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

func (w *world) forget(m *machine) {
	w.with(func() {
		for _, p := range m.ports {
			p.router.mappings = nil
		}
	})
}

func (w *world) restartRelay(after time.Duration) {
	w.server.Close()
	time.Sleep(after)
	w.startRelay()
}

func (w *world) setUDP(m *machine, allowed bool) {
	w.with(func() {
		for _, p := range m.ports {
			p.noUDP = !allowed
		}
	})
}

func TestATransferRecoversItsSpeed(t *testing.T) {
	cones, noUDP := []access{{nat: cone}, {nat: cone}}, []access{{noUDP: true}, {noUDP: true}}
	const relayed = "quic relay, quic relay"
	for name, c := range map[string]struct {
		accesses []access
		trouble  func(*world)
		links    float64 // that should then carry data
		ways     string
	}{
		"the relay restarts":         {two, func(w *world) { w.restartRelay(time.Second) }, 2, relayed},
		"the relay is long away":     {two, func(w *world) { w.restartRelay(12 * time.Second) }, 2, relayed},
		"it restarts under TCP":      {noUDP, func(w *world) { w.restartRelay(time.Second) }, 2, "tcp relay, tcp relay"},
		"it goes, but is not needed": {cones, func(w *world) { w.server.Close() }, 2, "quic direct, quic direct"},
		"the dialler's NAT forgets":  {two, func(w *world) { w.forget(w.dialler) }, 2, relayed},
		"the listener's NAT forgets": {two, func(w *world) { w.forget(w.listener) }, 2, relayed},
		"both forget a direct path":  {cones, func(w *world) { w.forget(w.listener); w.forget(w.dialler) }, 2, "quic direct, quic direct"},
		"the direct path is cut":     {cones, func(w *world) { w.with(func() { w.blocksDirect = true }) }, 2, relayed},
		"the listener loses UDP":     {two, func(w *world) { w.setUDP(w.listener, false) }, 2, "tcp relay, tcp relay"},
		"UDP comes back":             {noUDP, func(w *world) { w.setUDP(w.listener, true); w.setUDP(w.dialler, true) }, 2, relayed},
		"each end loses another link": {two, func(w *world) {
			w.Links[w.dialler.ports[0].link].Kill()
			w.Links[w.listener.ports[1].link].Kill()
		}, 1, relayed},
		"a leg dies and returns": {two, func(w *world) {
			w.Links[w.listener.ports[0].link].Kill()
			time.Sleep(5 * time.Second)
			w.Links[w.listener.ports[0].link].Revive()
		}, 2, relayed},
		"an interface goes down and up": {cones, func(w *world) {
			w.with(func() { w.listener.ports[1].offline = true })
			time.Sleep(5 * time.Second)
			w.with(func() { w.listener.ports[1].offline = false })
		}, 2, "quic direct, quic direct"},
	} {
		harness.InParallel(t, name, func(t *testing.T) {
			if name != "the relay restarts" && name != "a leg dies and returns" {
				skipUnlessHeavy(t)
			}
			inWorld(t, c.accesses, c.accesses, func(w *world) {
				sender, r := w.begin(9_000_000)
				time.Sleep(2 * time.Second)
				c.trouble(w)
				time.Sleep(8 * time.Second)
				rate, got := r.rate(3*time.Second), ways(sender.last())
				if t.Logf("%.2f links, by %s", rate, got); rate < 0.7*c.links || got != c.ways {
					t.Fail()
				}
				w.arrives(sender, r)
			})
		})
	}
}

func TestARestartOfTheRelayIsAShortOutageByEveryProtocol(t *testing.T) {
	for _, dialler := range []access{{}, {noUDP: true}} {
		for _, listener := range []access{{}, {noUDP: true}} {
			inWorld(t, []access{dialler}, []access{listener}, func(w *world) {
				sender, r := w.begin(6 * linkRate)
				time.Sleep(3 * time.Second)
				w.restartRelay(time.Second)
				if w.arrives(sender, r); sender.took > 13*time.Second {
					t.Errorf("from %+v to %+v it took %v", dialler, listener, sender.took)
				}
			})
		}
	}
}

func TestALegThatAppearsLaterGetsALink(t *testing.T) {
	inWorld(t, []access{{link: "rate=10"}}, two, func(w *world) {
		w.listener.ports[1].offline = true
		_, r := w.begin(5_000_000)
		time.Sleep(2 * time.Second)
		w.with(func() { w.listener.ports[1].offline = false })
		time.Sleep(5 * time.Second)
		if rate := r.rate(3 * time.Second); rate < 1.4 {
			t.Errorf("%.2f links carry data", rate)
		}
	})
}

func TestALinkWithLimitsIsNotCopied(t *testing.T) {
	inWorld(t, []access{{}}, two, func(w *world) {
		sender, r := w.begin(300_000, transport.Link{Rate: 100_000})
		if w.arrives(sender, r); len(sender.last().Links) != 1 {
			t.Errorf("the links are %+v", sender.last().Links)
		}
	})
}

func TestAListenerWaitsCheaplyAndStaysReachable(t *testing.T) {
	for name, c := range map[string]struct {
		access
		perHour int64
	}{"UDP": {access{}, 40_000}, "TCP": {access{noUDP: true}, 120_000}} {
		harness.InParallel(t, name, func(t *testing.T) {
			inWorld(t, two, []access{c.access}, func(w *world) {
				r := w.receive(w.listening())
				time.Sleep(time.Hour)
				w.restartRelay(time.Second)
				w.forget(w.listener)
				time.Sleep(time.Hour)
				perHour := w.carried(w.listener.ports[0]) / 2
				sender := w.send(w.dialling(), 10_000)
				w.arrives(sender, r)
				if t.Logf("%d bytes an hour; the transfer took %v", perHour, sender.took); perHour > c.perHour || sender.took > 2*time.Second || r.warned("") {
					t.Errorf("the warnings: %q", r.warnings)
				}
			})
		})
	}
}

func TestFarAndLossyLinksConnect(t *testing.T) {
	far := []access{{nat: cone, link: "rtt=600ms,loss=0.05"}}
	inWorld(t, far, far, func(w *world) { w.arrives(w.begin(200_000)) })
}
