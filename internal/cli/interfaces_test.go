package cli

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/transport"
)

func ips(list string) []netip.Addr {
	var addrs []netip.Addr
	for field := range strings.FieldsSeq(list) {
		addrs = append(addrs, netip.MustParseAddr(field))
	}
	return addrs
}

var laptop = []localInterface{
	{name: "lo", index: 1, loopback: true, addrs: ips("127.0.0.1 ::1")},
	{name: "wlan0", index: 2, addrs: ips("fe80::2 2001:db8::2 2001:db8::22 192.168.1.2")},
	{name: "wwan0", index: 3, addrs: ips("10.0.0.3")},
	{name: "eth0", index: 4, addrs: ips("fe80::4 169.254.0.4")},
}

func TestSpread(t *testing.T) {
	lookUp := func(address string) []netip.Addr {
		if address == "dual:1" {
			return ips("2001:db8::9 ::ffff:192.0.2.9")
		}
		return resolve(t.Context(), address)
	}
	type links = []transport.Link
	for _, c := range []struct {
		links links
		want  string
	}{
		{links{{Address: "192.0.2.9:1", Cap: 5}}, "wlan0@wlan0 cap; wwan0@wwan0 cap"},
		{links{{Address: "[2001:db8::9]:1", Name: "home"}}, "home/wlan0@wlan0"},
		{links{{Address: "127.0.0.1:1"}}, "lo@lo"},
		{links{{Address: "[fe80::9%eth0]:1"}}, "eth0@eth0"},
		{links{{Address: "dual:1"}}, "wlan0@wlan0; wwan0@wwan0"},
		{links{{Address: "127.0.0.1:1"}, {Address: "[::1]:1"}}, "127.0.0.1:1/lo@lo; [::1]:1/lo@lo"},
		{links{{Address: "192.0.2.9:1"}, {Address: "192.0.2.9:1", Device: "wwan0", Cap: 5}}, "wlan0@wlan0; @wwan0 cap"},
		{links{{Address: "192.0.2.9:1"}, {Address: "192.0.2.9:1", Bind: ips("10.0.0.3")[0]}}, "wlan0@wlan0; @ 10.0.0.3"},
	} {
		all, err := spread(c.links, laptop, lookUp)
		var got []string
		for _, link := range all {
			short := fmt.Sprintf("%s@%s", link.Name, link.Device)
			if link.Bind.IsValid() {
				short += " " + link.Bind.String()
			}
			if link.Cap > 0 {
				short += " cap"
			}
			got = append(got, short)
		}
		if got := strings.Join(got, "; "); got != c.want || err != nil {
			t.Errorf("%+v: got %q, %v; want %q", c.links, got, err, c.want)
		}
	}
	if _, err := spread(links{{Address: "192.0.2.9:1"}}, laptop[:1], lookUp); exitCode(err) != exitFailure {
		t.Errorf("with loopback alone: got %v", err)
	}
}

func TestInvitation(t *testing.T) {
	key := transport.NewKey()
	for _, c := range []struct {
		invitation invitation
		interfaces []localInterface
		shell      shell
		want       string
	}{
		{invitation{receiver, []string{"[::]:9"}, key}, laptop, posixShell,
			"UDM_KEY=" + key.String() + " udmsend --to 192.168.1.2:9 --to 10.0.0.3:9 --to '[2001:db8::2]:9' FILE"},
		{invitation{side: sender, bound: []string{"0.0.0.0:9", "10.0.0.3:9"}}, laptop, posixShell,
			"udmrecv --from 192.168.1.2:9 --from 10.0.0.3:9"},
		{invitation{sender, []string{"[::]:9"}, key}, laptop[:1], powerShell,
			"$env:UDM_KEY='" + key.String() + "'; udmrecv --from 127.0.0.1:9"},
		{invitation{side: sender, bound: []string{"[fe80::1%it's]:9"}}, laptop, posixShell,
			`udmrecv --from '[fe80::1%it'\''s]:9'`},
	} {
		if got := c.invitation.command(c.interfaces, c.shell); got != c.want {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}
