package socket

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// inspectRoutes looks for a fault in this machine's routing that would keep a dial from being
// answered, and returns nil if it finds none. Sending reports none of these faults. For example,
// if an interface has no route to a host, Linux assumes that the host is on the local network.
func (d Destination) inspectRoutes() error {
	to, source := d.Remote.Addr(), d.Bind
	own, addrs := d.findInterface()
	if own == nil || own.Flags&net.FlagLoopback != 0 || to.IsLinkLocalUnicast() {
		return nil
	}
	if d.Device != "" {
		if _, err := routeOf(to, source, own.Index); isAny(err, noRoute, noHost) {
			return d.noRoute()
		}
	}
	if at := slices.IndexFunc(addrs, netip.Addr.Is4); !source.IsValid() && to.Is4() && at >= 0 {
		source = addrs[at]
	}
	index, err := routeOf(to, source, 0)
	if err != nil || index == own.Index {
		return nil
	}
	switch best, err := net.InterfaceByIndex(index); {
	case err != nil || best.Flags&net.FlagLoopback != 0:
	case d.Device == "":
		return errorWithRemedy(fmt.Sprintf("packets from %s leave by %s, not by %s", source, best.Name, own.Name), "use dev=, or add a routing rule for that address")
	case to.Is4() && max(reversePathFilter("all"), reversePathFilter(own.Name)) == "1":
		return errorWithRemedy("replies on "+own.Name+" are filtered by a strict rp_filter", "loosen it: sysctl -w net.ipv4.conf.all.rp_filter=2")
	}
	return nil
}

// findInterface returns the interface that Device names or that has the address Bind.
func (d Destination) findInterface() (*net.Interface, []netip.Addr) {
	if d.Device == "" && !d.Bind.IsValid() {
		return nil, nil
	}
	all, _ := net.Interfaces() // without a list, nothing is diagnosed
	for _, candidate := range all {
		if d.Device != "" && d.Device != candidate.Name {
			continue
		}
		if addrs := AddressesOf(&candidate); d.Device != "" || slices.Contains(addrs, d.Bind) {
			return &candidate, addrs
		}
	}
	return nil, nil
}

// reversePathFilter returns an rp_filter setting, in which "1" is strict. Linux applies the higher
// of the interface's setting and that of "all".
func reversePathFilter(device string) string {
	setting, _ := os.ReadFile("/proc/sys/net/ipv4/conf/" + device + "/rp_filter") // unreadable counts as off
	return strings.TrimSpace(string(setting))
}

// routeOf asks the kernel which interface its routing tables give for a packet, as "ip route get
// fibmatch" does. from and leaveBy, an interface's index, may be zero.
func routeOf(to, from netip.Addr, leaveBy int) (index int, err error) {
	order, family := binary.NativeEndian, byte(unix.AF_INET6)
	if to.Is4() {
		family = unix.AF_INET
	}
	request := append(make([]byte, unix.NLMSG_HDRLEN), family, byte(to.BitLen()), byte(from.BitLen()), 0, 0, 0, 0, 0)
	request = order.AppendUint32(request, unix.RTM_F_FIB_MATCH)
	attribute := func(kind uint16, value []byte) {
		request = order.AppendUint16(request, uint16(unix.SizeofRtAttr+len(value)))
		request = append(order.AppendUint16(request, kind), value...)
	}
	attribute(unix.RTA_DST, to.AsSlice())
	attribute(unix.RTA_OIF, order.AppendUint32(nil, uint32(leaveBy)))
	if from.IsValid() {
		attribute(unix.RTA_SRC, from.AsSlice())
	}
	order.PutUint32(request, uint32(len(request)))
	order.PutUint16(request[4:], unix.RTM_GETROUTE)
	order.PutUint16(request[6:], unix.NLM_F_REQUEST)

	answer, err := askKernel(unix.NETLINK_ROUTE, request)
	if err != nil {
		return 0, err
	}
	attributes, err := syscall.ParseNetlinkRouteAttr(answer)
	for _, a := range attributes {
		if a.Attr.Type == unix.RTA_OIF && len(a.Value) == 4 {
			return int(order.Uint32(a.Value)), nil
		}
	}
	return 0, errors.Join(errors.New("the route has no single interface"), err)
}
