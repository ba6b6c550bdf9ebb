package paths

import (
	"net/netip"
	"slices"
)

// maxDialable keeps a printed command readable on a host with many interfaces.
const maxDialable = 8

// These addresses are retired from use, so only a default route leads to them.
var (
	anywhere4 = netip.MustParseAddr("192.88.99.1")
	anywhere6 = netip.MustParseAddr("2001:10::1")
)

// Dialable returns the addresses at which another machine may reach a listener, the likeliest
// first. It replaces each wildcard in bound by addresses of the machine's interfaces.
func Dialable(m Machine, bound []string) (addresses []string) {
	add := func(address string) {
		if !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	for _, address := range bound {
		parsed, err := netip.ParseAddrPort(address)
		if err != nil || !parsed.Addr().IsUnspecified() {
			add(address)
			continue
		}
		for _, ip := range reachableAt(m, parsed.Addr()) {
			add(netip.AddrPortFrom(ip, parsed.Port()).String())
		}
	}
	return addresses
}

// reachableAt picks one address of each family from each interface. Those of the default routes
// come first. Those of bridges are used only if there are no others. An IPv6 wildcard socket
// accepts IPv4 too.
func reachableAt(m Machine, wildcard netip.Addr) []netip.Addr {
	interfaces, _ := m.Interfaces() // without a list, the default routes remain
	families := []netip.Addr{anywhere4}
	if wildcard.Is6() {
		families = append(families, anywhere6)
	}
	var defaults, others, bridges []netip.Addr
	for _, anywhere := range families {
		source := m.SourceToward(anywhere)
		if source.IsGlobalUnicast() {
			defaults = append(defaults, source)
		}
		for _, i := range interfaces {
			switch ip, ok := i.routable(anywhere.Is4()); {
			case !ok || source.IsGlobalUnicast() && i.has(source):
			case i.isBridge():
				bridges = append(bridges, ip)
			default:
				others = append(others, ip)
			}
		}
	}
	for _, best := range [][]netip.Addr{append(defaults, others...), bridges} {
		if len(best) > 0 {
			return best[:min(len(best), maxDialable)]
		}
	}
	return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}
}
