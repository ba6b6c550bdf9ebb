package cli

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

var wifiAddress, modemAddress = netip.MustParseAddr("192.168.1.2"), netip.MustParseAddr("10.64.0.2")

// A boat has a modem, and prefers Wi-Fi while it is in port.
type boat struct {
	paths.Machine
	inPort bool
}

func (b *boat) Interfaces() ([]paths.Interface, error) {
	return []paths.Interface{{Name: "wlan0", Live: b.inPort, Addrs: []netip.Addr{wifiAddress}}, {Name: "wwan0", Live: true, Addrs: []netip.Addr{modemAddress}}}, nil
}

func (b *boat) SourceToward(netip.Addr) netip.Addr {
	if b.inPort {
		return wifiAddress
	}
	return modemAddress
}

func TestALoginCountsAgainstTheLinkThatItTakes(t *testing.T) {
	const limit = 100_000
	machine, config := &boat{inPort: true}, transport.Config{}
	*wiring.Of(&config) = wiring.Fields{Machine: machine, Accounts: new(quota.Accounts)}
	login := func(settings remote.Settings) *sshUsage {
		u, err := newSSHUsage(config, []transport.Link{{Name: "wifi", Device: "wlan0"}, {Name: "lte", Device: "wwan0", Cap: limit}}, settings)
		if err != nil {
			t.Fatal(err)
		}
		return u
	}
	for want, settings := range map[string][]remote.Settings{"wifi": {{}}, "lte": {{BindInterface: "wwan0"}, {BindAddress: modemAddress}}} {
		for _, s := range settings {
			if got := login(s).link.Name; got != want {
				t.Errorf("%+v takes %s", s, got)
			}
		}
	}
	login(remote.Settings{}).charge(2 * limit)

	machine.inPort = false
	atSea := login(remote.Settings{})
	if err := atSea.check(); err != nil || atSea.couldBeSpared() {
		t.Fatalf("Wi-Fi's bytes count against the modem: %v", err)
	}
	machine.inPort = true
	if !atSea.couldBeSpared() {
		t.Error("a login stays on the modem in port")
	}

	byProxy := login(remote.Settings{})
	byProxy.locate(modemAddress)
	if byProxy.charge(limit); byProxy.check() != nil {
		t.Error("a used-up cap keeps Wi-Fi from being used")
	}
	machine.inPort = false
	if err := login(remote.Settings{}).check(); !errors.Is(err, errCapped) {
		t.Errorf("with only a used-up link, it gave %v", err)
	}
}
