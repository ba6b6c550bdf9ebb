package cli

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// resolveTimeout bounds the one look-up that chooses interfaces. The links look
// the name up again whenever they dial.
const resolveTimeout = 2 * time.Second

// A localInterface is a network interface that is up and has a carrier.
type localInterface struct {
	name     string
	index    int
	loopback bool
	addrs    []netip.Addr
}

func localInterfaces() ([]localInterface, error) {
	all, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("cannot list the network interfaces: %w", err)
	}
	const live = net.FlagUp | net.FlagRunning
	var found []localInterface
	for _, candidate := range all {
		addrs, err := candidate.Addrs()
		if err != nil || candidate.Flags&live != live {
			continue
		}
		local := localInterface{name: candidate.Name, index: candidate.Index, loopback: candidate.Flags&net.FlagLoopback != 0}
		for _, addr := range addrs {
			if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
				local.addrs = append(local.addrs, prefix.Addr())
			}
		}
		found = append(found, local)
	}
	return found, nil
}

// routable returns an address of one family that means something to other hosts.
func (l localInterface) routable(v4 bool) (netip.Addr, bool) {
	for _, ip := range l.addrs {
		if ip.Is4() == v4 && ip.IsGlobalUnicast() && !l.loopback {
			return ip, true
		}
	}
	return netip.Addr{}, false
}

// couldReach judges by addresses alone. Routes come and go during a transfer,
// and a link that leads nowhere costs no more than its attempts to connect.
func (l localInterface) couldReach(target netip.Addr) bool {
	target = target.Unmap()
	switch zone := target.Zone(); {
	case target.IsLoopback() || l.loopback:
		return target.IsLoopback() && l.loopback
	case zone != "":
		return zone == l.name || zone == strconv.Itoa(l.index)
	case target.IsLinkLocalUnicast():
		return slices.ContainsFunc(l.addrs, func(ip netip.Addr) bool { return ip.Is4() == target.Is4() })
	}
	_, ok := l.routable(target.Is4())
	return ok
}

// overAllInterfaces replaces each link with one for every interface that could
// reach its host.
func overAllInterfaces(ctx context.Context, links []transport.Link) ([]transport.Link, error) {
	interfaces, err := localInterfaces()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	return spread(links, interfaces, func(address string) []netip.Addr { return resolve(ctx, address) })
}

// resolve returns the addresses of a host. A name that does not resolve yet
// may turn out to be of either family.
func resolve(ctx context.Context, address string) []netip.Addr {
	host, _, _ := net.SplitHostPort(address)
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip}
	}
	if ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host); err == nil {
		return ips
	}
	return []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}
}

// spread leaves alone a link that names its own way out, and gives its
// interface to no other link. So one interface can have options of its own,
// such as a cap, that no second link gets around.
func spread(links []transport.Link, interfaces []localInterface, resolve func(string) []netip.Addr) ([]transport.Link, error) {
	var all []transport.Link
	several := len(slices.DeleteFunc(slices.Clone(links), isPinned)) > 1
	for _, link := range links {
		if isPinned(link) {
			all = append(all, link)
			continue
		}
		targets := resolve(link.Address)
		for _, local := range interfaces {
			if slices.ContainsFunc(targets, local.couldReach) && !local.isTaken(links) {
				all = append(all, local.carry(link, several))
			}
		}
	}
	if len(all) == 0 {
		return nil, fault.Other.Errorf("--all-interfaces: no interface that is up could reach %s; check the network, and whether the address is IPv4 or IPv6", links[0].Address)
	}
	return all, nil
}

func isPinned(link transport.Link) bool { return link.Device != "" || link.Bind.IsValid() }

func (l localInterface) isTaken(links []transport.Link) bool {
	return slices.ContainsFunc(links, func(link transport.Link) bool {
		return link.Device == l.name || slices.Contains(l.addrs, link.Bind.WithZone(""))
	})
}

// carry returns link as it goes through this interface. It sets no source
// address, so the link outlives a change of the interface's own.
func (l localInterface) carry(link transport.Link, several bool) transport.Link {
	link.Device = l.name
	if link.Name != "" || several {
		link.Name = cmp.Or(link.Name, link.Address) + "/" + l.name
	} else {
		link.Name = l.name
	}
	return link
}
