package socket

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// inOwnNetwork runs the calling test again in a network namespace that is joined to
// nothing, and reports whether this is that run.
func inOwnNetwork(t *testing.T) bool {
	const variable = "UDM_TEST_OWN_NETWORK"
	if os.Getenv(variable) != "" {
		return true
	}
	isolated := func(name string, args ...string) ([]byte, error) {
		cmd := exec.Command(name, args...)
		cmd.Env = append(os.Environ(), variable+"=1")
		cmd.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		}
		return cmd.CombinedOutput()
	}
	if output, err := isolated("sh", "-c", "ip link add type veth && echo 0 >/proc/sys/net/ipv4/conf/all/rp_filter"); err != nil {
		t.Skipf("this needs iproute2 and user namespaces: %v %s", err, output)
	}
	if output, err := isolated(os.Args[0], "-test.run=^"+t.Name()+"$"); err != nil {
		t.Errorf("%v:\n%s", err, output)
	}
	return false
}

func TestFaultsOfRoutingAreFound(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	remote, source := netip.MustParseAddrPort("192.0.2.9:1"), netip.MustParseAddr("10.2.0.2")
	device, bound := Destination{Remote: remote, Device: "lte"}, Destination{Remote: remote, Bind: source}
	for _, step := range []struct {
		command string
		way     Destination
		want    string
	}{
		{`ip link set lo up; ip link add wifi type veth peer lte; ip link set wifi up; ip link set lte up
			echo 0 | tee /proc/sys/net/ipv4/conf/*/rp_filter
			ip addr add 10.1.0.2/24 dev wifi; ip addr add 10.2.0.2/24 dev lte; ip route add default via 10.1.0.1`, device, "no route by lte"},
		{"", Destination{Remote: remote, Device: "wifi"}, "<nil>"},
		{"ip route add default via 10.2.0.1 metric 700", device, "<nil>"},
		{"", bound, "packets from 10.2.0.2 leave by wifi, not by lte"},
		{"echo 1 >/proc/sys/net/ipv4/conf/lte/rp_filter", device, "replies on lte are filtered"},
		{"echo 2 >/proc/sys/net/ipv4/conf/all/rp_filter", device, "<nil>"},
		{"echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter", device, "replies on lte are filtered"},
		{"ip route add default via 10.2.0.1 table 100; ip rule add from 10.2.0.2 table 100", device, "<nil>"},
		{"", bound, "<nil>"},
	} {
		if output, err := exec.Command("sh", "-ec", step.command).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", step.command, err, output)
		}
		if got := fmt.Sprint(step.way.inspectRoutes()); !strings.HasPrefix(got, step.want) {
			t.Errorf("after %q, for %+v: got %s, want %s", step.command, step.way, got, step.want)
		}
	}
}
