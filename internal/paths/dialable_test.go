package paths

import (
	"slices"
	"strings"
	"testing"
)

func TestDialable(t *testing.T) {
	bridges := []Interface{live("docker0", "10.200.0.1"), live("br-0a1b", "10.201.0.1 fd00::1"), live("guests", "172.18.0.1"), live("vm", "192.168.122.1")}
	for name, c := range map[string]struct {
		machine     fake
		bound, want string
	}{
		"no default route":  {fake{interfaces: laptop}, "[::]:9", "192.168.1.2:9 10.0.0.3:9 [2001:db8::2]:9"},
		"default routes":    {fake{interfaces: laptop, sources: "10.0.0.3 2001:db8::22"}, "[::]:9", "10.0.0.3:9 [2001:db8::22]:9 192.168.1.2:9"},
		"IPv4 alone":        {fake{interfaces: laptop, sources: "2001:db8::2"}, "0.0.0.0:9 10.0.0.3:9", "192.168.1.2:9 10.0.0.3:9"},
		"loopback alone":    {fake{interfaces: laptop[:1]}, "[::]:9", "127.0.0.1:9"},
		"behind bridges":    {fake{interfaces: slices.Concat(bridges, laptop)}, "[::]:9", "192.168.1.2:9 10.0.0.3:9 [2001:db8::2]:9"},
		"bridges alone":     {fake{interfaces: bridges[:1]}, "[::]:9", "10.200.0.1:9"},
		"bound to a bridge": {fake{interfaces: slices.Concat(bridges, laptop), sources: "10.0.0.3"}, "172.18.0.1:9", "172.18.0.1:9"},
		"a router's bridge": {fake{interfaces: append(bridges, live("br-lan", "192.168.1.1"))}, "[::]:9", "192.168.1.1:9"},
		"out by a bridge":   {fake{interfaces: append(bridges, laptop[2]), sources: "172.18.0.1"}, "[::]:9", "172.18.0.1:9 10.0.0.3:9"},
		"behind a crowd": {fake{interfaces: slices.Concat(many(20, "vlan%d", "10.1.%d.1"), laptop), sources: "192.168.1.2"}, "0.0.0.0:9",
			"192.168.1.2:9 10.1.0.1:9 10.1.1.1:9 10.1.2.1:9 10.1.3.1:9 10.1.4.1:9 10.1.5.1:9 10.1.6.1:9"},
	} {
		if got := strings.Join(Dialable(c.machine, strings.Fields(c.bound)), " "); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
