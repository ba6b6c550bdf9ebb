package paths

import (
	"testing"

	"github.com/udmtransfer/udm/internal/link"
)

func TestWhichLinkOtherTrafficTakes(t *testing.T) {
	m := fake{interfaces: laptop}
	named := func(name, device string) Link { return Link{Spec: link.Spec{Name: name}, Device: device} }
	wifi, lte, plain := named("wifi", "wlan0"), named("lte", "wwan0"), named("plain", "")
	for _, c := range []struct {
		links        []Link
		all          bool
		source, want string
	}{
		{[]Link{wifi, lte}, false, "10.0.0.3", "lte"},
		{[]Link{lte, wifi}, false, "2001:db8::22", "wifi"},
		{[]Link{lte}, false, "192.168.1.2", ""},
		{[]Link{lte, plain}, false, "192.168.1.2", "plain"},
		{[]Link{{}}, true, "10.0.0.3", "wwan0"},
		{[]Link{{Spec: lte.Spec, Bind: ips("10.0.0.3")[0]}, plain}, true, "10.0.0.3", "lte"},
	} {
		if got := LinkFrom(m, c.links, c.all, ips(c.source)[0]); got.Name != c.want {
			t.Errorf("%+v: got %q", c, got.Name)
		}
	}
	if live := LiveLinks(m, []Link{named("down", "eth1"), named("absent", "usb0"), lte, plain}, false); len(live) != 2 || live[0].Name != "lte" {
		t.Errorf("the live links are %+v", live)
	}
}
