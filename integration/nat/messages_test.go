package nat

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

func TestAWrongRelayKeyEndsAListenerThatStarts(t *testing.T) {
	for _, a := range []access{{}, {noUDP: true}} {
		inWorld(t, nil, []access{a}, func(w *world) {
			config := w.listening()
			config.RelayKey = transport.NewKey()
			if err := w.receive(config).wait(); !errors.Is(err, transport.ErrKey) || !strings.Contains(err.Error(), "the relay at "+relayAddress+" has another key") {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAListenerOutlastsARelayThatIsAwayOrHasAnotherKey(t *testing.T) {
	inWorld(t, two, two, func(w *world) {
		w.server.Close()
		r, key := w.receive(w.listening()), w.relayKey
		if time.Sleep(4 * time.Second); !r.warned("cannot reach the relay") {
			t.Error("there is no warning of the relay's absence")
		}
		w.relayKey = transport.NewKey()
		w.startRelay()
		if time.Sleep(4 * time.Second); !r.warned("has another key") {
			t.Error("there is no warning of the key")
		}
		w.relayKey = key
		w.restartRelay(0)
		if w.arrives(w.send(w.dialling(), 10_000), r); !r.warned("can now pass calls") {
			t.Error("the last warning is not taken back")
		}
	})
}

func TestADiallerSaysWhatIsMissing(t *testing.T) {
	for want, arrange := range map[string]func(*world){
		"cannot reach the relay": func(w *world) { w.server.Close() },
		"no udmrecv with this key is waiting at the relay": func(w *world) {
			w.send(w.listening(), 1) // A sender with this key is no receiver.
			other := w.listening()
			other.Key = transport.NewKey()
			w.receive(other)
		},
		"known at the relay, but does not answer": func(w *world) {
			w.receive(w.listening())
			time.Sleep(3 * time.Second)
			w.Links[w.listener.ports[0].link].Kill()
		},
	} {
		for _, protocol := range []transport.Protocol{"", transport.ProtocolTCP} {
			harness.InParallel(t, want+string(protocol), func(t *testing.T) {
				inWorld(t, []access{{}}, []access{{}}, func(w *world) {
					arrange(w)
					config := w.dialling(transport.Link{Protocol: protocol})
					config.Timeout = 10 * time.Second
					sender := w.send(config, 1)
					if time.Sleep(7 * time.Second); len(sender.last().Links) != 1 || !strings.Contains(sender.last().Links[0].Reason, want) {
						t.Errorf("after 7 s the links are %+v", sender.last().Links)
					}
					if err := sender.wait(); !errors.Is(err, transport.ErrTimeout) || !strings.Contains(err.Error(), want) {
						t.Errorf("got %v", err)
					}
				})
			})
		}
	}
}

func TestASecondListenerTakesAKeyOnlyFromOneThatIsGone(t *testing.T) {
	inWorld(t, two, two, func(w *world) {
		on := func(device string) transport.Config {
			config := w.listening()
			config.Relays[0].Device = device
			return config
		}
		w.receive(on("net0"))
		time.Sleep(time.Second)
		if err := w.receive(on("net1")).wait(); err == nil || !strings.Contains(err.Error(), "another listener with the same key") {
			t.Errorf("the second listener gets %v", err)
		}
		w.Links[w.listener.ports[0].link].Kill()
		r := w.receive(on("net1"))
		sender := w.send(w.dialling(), 10_000)
		if w.arrives(sender, r); sender.took > 8*time.Second {
			t.Errorf("it took %v", sender.took)
		}
	})
}

func TestNATIsSuspectedOfAPrivateAddressAlone(t *testing.T) {
	for address, want := range map[string]bool{
		"192.168.7.7:7457": true, "100.70.0.1:7457": true, "[fd00::1]:7457": true, "192.168.0.2:7457": true, "192.0.2.1:7457": false,
	} {
		inWorld(t, []access{{ipv6: true}}, nil, func(w *world) {
			config := w.dialling(transport.Link{})
			config.Links = []transport.Link{{Address: address}}
			sender := w.send(config, 1)
			if time.Sleep(6 * time.Second); sender.warned("NAT is the likely cause") != want {
				t.Errorf("%s: the warnings are %q", address, sender.warnings)
			}
		})
	}
	// A link that leads nowhere is no surprise beside one that works.
	inWorld(t, two, two, func(w *world) {
		r, config := w.receive(w.listening()), w.dialling(transport.Link{})
		config.Links = append(config.Links, transport.Link{Address: "192.168.7.7:7457"})
		sender := w.send(config, 3_000_000)
		if w.arrives(sender, r); sender.warned("NAT") {
			t.Errorf("the warnings are %q", sender.warnings)
		}
	})
}
