package paths

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/lane/socket"
)

func ips(list string) (addrs []netip.Addr) {
	for field := range strings.FieldsSeq(list) {
		addrs = append(addrs, netip.MustParseAddr(field))
	}
	return addrs
}

func live(name, addrs string) Interface {
	return Interface{Name: name, Live: true, Loopback: name == "lo", Addrs: ips(addrs)}
}

var laptop = []Interface{
	live("lo", "127.0.0.1 ::1"),
	live("wlan0", "fe80::2 2001:db8::2 2001:db8::22 192.168.1.2"),
	live("wwan0", "10.0.0.3"),
	live("eth0", "fe80::4 169.254.0.4"),
	{Name: "eth1", Addrs: ips("10.9.9.9")},
}

// many returns so many interfaces, numbered from 0 in both formats.
func many(count int, name, addrs string) (all []Interface) {
	for i := range count {
		all = append(all, live(fmt.Sprintf(name, i), fmt.Sprintf(addrs, i)))
	}
	return all
}

// A fake has default routes from the given sources, and no resolver.
type fake struct {
	socket.System
	interfaces []Interface
	sources    string
}

func (f fake) Interfaces() ([]Interface, error)                   { return f.interfaces, nil }
func (fake) LookUp(context.Context, string) ([]netip.Addr, error) { return nil, errors.ErrUnsupported }
func (fake) ID() string                                           { return "" }

func (f fake) SourceToward(to netip.Addr) netip.Addr {
	for _, source := range ips(f.sources) {
		if source.Is4() == to.Is4() {
			return source
		}
	}
	return netip.Addr{}
}

func TestOwnAddresses(t *testing.T) {
	for addr, want := range map[string]bool{
		"127.0.0.9": true, "::1": true, "0.0.0.0": true, "10.0.0.3": true, "10.9.9.9": true, "fe80::2%wlan0": true,
		"10.0.0.4": false, "fe80::2%eth0": false,
	} {
		if got := isOwn(fake{interfaces: laptop}, ips(addr)[0]); got != want {
			t.Errorf("%s: got %v", addr, got)
		}
	}
}

func TestTheSystemKnowsItsLoopback(t *testing.T) {
	m, loopback := System(), ips("127.0.0.1")[0]
	interfaces, err := m.Interfaces()
	reached := false
	for _, i := range interfaces {
		reached = reached || i.couldReach(loopback) && i.has(loopback)
	}
	if !reached || err != nil || m.SourceToward(loopback) != loopback {
		t.Errorf("got %+v, %v and the source %v", interfaces, err, m.SourceToward(loopback))
	}
}
