package paths

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/link"
)

func addressesOf(address string) []netip.Addr {
	if parsed, err := netip.ParseAddrPort(address); err == nil {
		return []netip.Addr{parsed.Addr()}
	}
	return ips(map[string]string{"dual:1": "2001:db8::9 192.0.2.9"}[address])
}

func (f *finder) String() string {
	var all []string
	for _, l := range f.found {
		short := fmt.Sprintf("%s@%s", l.Name, l.Device)
		if l.Bind.IsValid() {
			short += " " + l.Bind.String()
		}
		if l.Cap > 0 {
			short += " cap"
		}
		all = append(all, short+strings.Repeat("'", l.changes))
	}
	return strings.Join(all, "; ")
}

func TestWhichInterfacesBecomeLinks(t *testing.T) {
	capped := link.Spec{Cap: 5}
	for _, c := range []struct {
		links []Link
		want  string
	}{
		{[]Link{{Address: "192.0.2.9:1", Spec: capped}}, "wlan0@wlan0 cap; wwan0@wwan0 cap"},
		{[]Link{{Address: "[2001:db8::9]:1", Spec: link.Spec{Name: "home"}}}, "home/wlan0@wlan0"},
		{[]Link{{Address: "127.0.0.1:1"}}, "lo@lo"},
		{[]Link{{Address: "[fe80::9%eth0]:1"}}, "eth0@eth0"},
		{[]Link{{Address: "dual:1"}}, "wlan0@wlan0; wwan0@wwan0"},
		{[]Link{{Address: "unresolved:1"}}, "wlan0@wlan0; wwan0@wwan0"},
		{[]Link{{Address: "127.0.0.1:1"}, {Address: "[::1]:1"}}, "127.0.0.1:1/lo@lo; [::1]:1/lo@lo"},
		{[]Link{{Address: "192.0.2.9:1"}, {Address: "192.0.2.9:1", Device: "wwan0", Spec: capped}}, "wlan0@wlan0; @wwan0 cap"},
		{[]Link{{Address: "192.0.2.9:1"}, {Address: "192.0.2.9:1", Bind: ips("10.0.0.3")[0]}}, "wlan0@wlan0; @ 10.0.0.3"},
	} {
		f := &finder{given: c.links}
		if f.find(laptop, addressesOf); f.String() != c.want {
			t.Errorf("%+v: got %q, want %q", c.links, f, c.want)
		}
	}
}

func TestALinkKeepsItsPlaceAsInterfacesChange(t *testing.T) {
	f := &finder{given: []Link{{Address: "192.0.2.9:1"}}}
	wlan, wwan := laptop[1], laptop[2]
	for _, step := range []struct {
		interfaces []Interface
		want       string
	}{
		{laptop[:1], ""},
		{[]Interface{wwan}, "wwan0@wwan0"},
		{[]Interface{wlan, wwan}, "wwan0@wwan0; wlan0@wlan0"},
		{[]Interface{wlan, wwan}, "wwan0@wwan0; wlan0@wlan0"},
		{[]Interface{wlan}, "wwan0@wwan0'; wlan0@wlan0"},
		{[]Interface{live("wlan0", "10.5.5.5"), wwan}, "wwan0@wwan0''; wlan0@wlan0'"},
	} {
		before := f.String()
		if changed, _ := f.find(step.interfaces, addressesOf); f.String() != step.want || changed != (before != step.want) {
			t.Errorf("got %q and %v, want %q", f, changed, step.want)
		}
	}
}

func TestTheTableIsBoundedAndBridgesLeaveRoom(t *testing.T) {
	f := &finder{given: []Link{{Address: "192.0.2.9:1"}}}
	f.find(slices.Concat(many(100, "br-%d", "10.1.%d.1"), laptop), addressesOf)
	if !strings.HasSuffix(f.String(), "wlan0@wlan0; wwan0@wwan0") {
		t.Errorf("got %s", f)
	}
	if _, full := f.find(many(100, "usb%d", "10.2.%d.2"), addressesOf); !full || len(f.found) != framing.MaxLinks {
		t.Errorf("there are %d links, and full is %v", len(f.found), full)
	}
}
