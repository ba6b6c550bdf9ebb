package paths

import (
	"net/netip"
	"slices"
)

// BestSource returns the source address of the best route to the first of these addresses that has
// one, or else of the default route. It is the zero Addr if there is no route.
func BestSource(m Machine, targets ...netip.Addr) netip.Addr {
	for _, target := range slices.Concat(targets, []netip.Addr{anywhere4, anywhere6}) {
		if source := m.SourceToward(target); source.IsValid() {
			return source
		}
	}
	return netip.Addr{}
}

// LinkFrom returns the link whose rate, cap and backup setting apply to other traffic from a source
// address, such as that of ssh. It is the link through that address's interface, or else the first
// that names no interface, or else the zero Link. There must be at least one link.
func LinkFrom(m Machine, links []Link, allInterfaces bool, source netip.Addr) Link {
	interfaces, _ := m.Interfaces() // without a list, the interface is unknown
	device := slices.IndexFunc(interfaces, func(i Interface) bool { return i.has(source) })
	at := slices.IndexFunc(links, func(l Link) bool { return device < 0 || interfaces[device].carries(l) })
	if at < 0 {
		at = slices.IndexFunc(links, func(l Link) bool { return !l.pinned() })
	}
	switch {
	case at < 0:
		return Link{}
	case allInterfaces && device >= 0 && !links[at].pinned():
		return (&finder{given: links}).through(links[at], interfaces[device])
	}
	return links[at]
}

// LiveLinks returns the links that a transfer would have now, without those whose interface is down
// or leads only to containers.
func LiveLinks(m Machine, links []Link, allInterfaces bool) (live []Link) {
	interfaces, _ := m.Interfaces() // without a list, no interface is known to be up
	if allInterfaces {
		f := finder{given: links}
		f.find(interfaces, func(string) []netip.Addr { return nil })
		links = nil
		for _, found := range f.found {
			links = append(links, found.Link)
		}
	}
	for _, l := range links {
		if !l.pinned() || slices.ContainsFunc(interfaces, func(i Interface) bool { return i.carries(l) && i.Live && !i.isBridge() }) {
			live = append(live, l)
		}
	}
	return live
}
