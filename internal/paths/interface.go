package paths

import (
	"net/netip"
	"regexp"
	"slices"
	"strconv"
)

// An Interface is a network interface of this machine.
type Interface struct {
	Name     string
	Index    int
	Live     bool // it is up, and has a carrier
	Loopback bool
	Addrs    []netip.Addr
}

// routable returns an address of one family that other hosts could reach.
func (i Interface) routable(v4 bool) (netip.Addr, bool) {
	for _, ip := range i.Addrs {
		if ip.Is4() == v4 && ip.IsGlobalUnicast() && i.Live && !i.Loopback {
			return ip, true
		}
	}
	return netip.Addr{}, false
}

// couldReach reports whether the interface might reach target, judging by addresses alone. Routes
// are ignored because they come and go during a transfer, and a link that leads nowhere costs only
// its attempts to connect.
func (i Interface) couldReach(target netip.Addr) bool {
	switch {
	case !i.Live:
		return false
	case target.IsLoopback() || i.Loopback:
		return target.IsLoopback() && i.Loopback
	case target.Zone() != "":
		return i.isZone(target.Zone())
	case target.IsLinkLocalUnicast():
		return slices.ContainsFunc(i.Addrs, func(ip netip.Addr) bool { return ip.Is4() == target.Is4() })
	}
	_, ok := i.routable(target.Is4())
	return ok
}

func (i Interface) isZone(zone string) bool { return zone == i.Name || zone == strconv.Itoa(i.Index) }

func (i Interface) has(addr netip.Addr) bool {
	return slices.Contains(i.Addrs, addr.WithZone("")) && (addr.Zone() == "" || i.isZone(addr.Zone()))
}

// The names and the addresses that container and virtual machine software gives its
// bridges unless it is told otherwise: Docker, libvirt, LXC, Podman, VirtualBox and others.
var (
	bridgeNames = regexp.MustCompile(`^(docker|br-[0-9a-f]+$|virbr|lx[cd]br|incusbr|podman|cni|nerdctl|flannel|kube-|cilium_|mpqemubr|` +
		`vboxnet|vmnet|bridge1\d\d$|vEthernet \((WSL|Default Switch|nat)|VirtualBox Host-Only|VMware Network Adapter)`)
	bridgeAddresses = regexp.MustCompile(`^(172\.(1[7-9]|2\d|3[01])\.0|192\.168\.(122|56)|10\.(0\.3|88\.0))\.1$`)
)

// isBridge reports whether the interface leads only to containers or virtual machines on this
// machine. Many other machines have the same address.
func (i Interface) isBridge() bool {
	return bridgeNames.MatchString(i.Name) ||
		slices.ContainsFunc(i.Addrs, func(ip netip.Addr) bool { return bridgeAddresses.MatchString(ip.String()) })
}

// isOwn reports whether an address belongs to this machine, even if its interface is down.
func isOwn(m Machine, addr netip.Addr) bool {
	if addr.IsLoopback() || addr.IsUnspecified() || m.SourceToward(addr) == addr {
		return true
	}
	interfaces, _ := m.Interfaces() // without a list, the test of the route above must do
	return slices.ContainsFunc(interfaces, func(i Interface) bool { return i.has(addr) })
}
