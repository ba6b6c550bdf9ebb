package paths

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/udmtransfer/udm/framing"
)

// A finder expands each link that the user gave into one link for every interface that could reach
// its host. It does no I/O.
//
// A link that is pinned to an interface or a source address is not expanded, and no other link is
// given its interface. So an interface can have options of its own, such as a cap, which no second
// link gets around.
type finder struct {
	given   []Link
	several bool    // as in Options
	found   []found // only grows: a link outlasts its interface, and is used again if the interface returns
}

type found struct {
	Link
	origin  int    // the index of the link that was given
	state   string // a summary of its interface when last seen, to detect changes
	changes int
	bridge  bool // it was found on an interface that leads only to containers
}

func (f *finder) add(l found) {
	l.slot = 0
	for _, earlier := range f.found {
		if earlier.Relay && earlier.Address == l.Address {
			l.slot++
		}
	}
	f.found = append(f.found, l)
}

// takeAsGiven is find for links that are not to be expanded.
func (f *finder) takeAsGiven() {
	for origin := len(f.found); origin < len(f.given); origin++ {
		f.add(found{Link: f.given[origin], origin: origin})
	}
}

// find updates the links for the current interfaces. full says that some were left out for lack of room.
func (f *finder) find(interfaces []Interface, addressesOf func(address string) []netip.Addr) (changed, full bool) {
	add := func(origin int, l Link, bridge bool) {
		if len(f.found) >= roomFor(bridge) {
			full = true
			return
		}
		f.add(found{Link: l, origin: origin, state: stateOf(l, interfaces), bridge: bridge})
		changed = true
	}
	for origin, l := range f.given {
		if l.pinned() {
			if !f.has(origin, l.Device) {
				add(origin, l, false)
			}
			continue
		}
		targets := addressesOf(l.Address)
		if len(targets) == 0 {
			// A name that does not resolve yet may turn out to be of either family.
			targets = []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}
		}
		for _, i := range interfaces {
			if !f.has(origin, i.Name) && slices.ContainsFunc(targets, i.couldReach) && !slices.ContainsFunc(f.given, i.carries) {
				add(origin, f.through(l, i), i.isBridge())
			}
		}
	}
	for at := range f.found {
		l := &f.found[at]
		if state := stateOf(l.Link, interfaces); state != l.state {
			l.state, l.changes, changed = state, l.changes+1, true
		}
	}
	return changed, full
}

// has reports whether the given link with index origin has been expanded to this interface.
func (f *finder) has(origin int, device string) bool {
	return slices.ContainsFunc(f.found, func(old found) bool { return old.origin == origin && old.Device == device })
}

// roomFor returns how full the table of links may be for an interface still to be added. It keeps
// most of the table free of bridges, which come and go by the dozen.
func roomFor(bridge bool) int {
	if bridge {
		return framing.MaxLinks / 4
	}
	return framing.MaxLinks
}

func (i Interface) carries(l Link) bool { return l.Device == i.Name || i.has(l.Bind) }

func stateOf(l Link, interfaces []Interface) string {
	if at := slices.IndexFunc(interfaces, func(i Interface) bool { return i.carries(l) }); at >= 0 {
		return fmt.Sprint(interfaces[at])
	}
	return ""
}

// through returns l pinned to an interface. It sets no source address, so that the link survives a
// change of the interface's address.
func (f *finder) through(l Link, i Interface) Link {
	several := f.several || len(slices.DeleteFunc(slices.Clone(f.given), Link.pinned)) > 1
	l.Device = i.Name
	if l.Name != "" || several {
		l.Name = cmp.Or(l.Name, l.Address) + "/" + i.Name
	} else {
		l.Name = i.Name
	}
	return l
}
