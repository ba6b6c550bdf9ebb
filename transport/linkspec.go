package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/units"
)

// ParseLink reads a link as the commands take it, HOST[:PORT][,option]...
// The port defaults to 7457. The options are name=lte, bind=192.0.2.7,
// dev=wlan0, rate=20mbit, cap=2GB or cap=2GB/day, lanes=4, backup, relay, and tcp or udp.
// Errors match [ErrInvalid]. If the only flaw is an interface that is not there
// now, the Link is returned too.
func ParseLink(spec string) (Link, error) {
	link, err := parseLinkSpec(spec)
	if err != nil {
		return Link{}, fault.Usage.Errorf("link %q: %w", spec, err)
	}
	if err := checkDevice(link); err != nil {
		return link, fault.Usage.Errorf("link %q: %w", spec, err)
	}
	return link, nil
}

func parseLinkSpec(spec string) (link Link, err error) {
	parts := strings.Split(spec, ",")
	if link.Address, err = endpoint.ParseRemote(parts[0]); err != nil {
		return link, err
	}
	seen := make(map[string]bool)
	for _, part := range rejoinDecimalCommas(parts[1:]) {
		name, value, _ := strings.Cut(part, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		option, known := linkSpecOptions[name]
		switch {
		case !known:
			return link, fmt.Errorf("unknown option %q; the options are name=, bind=, dev=, rate=, cap=, lanes=, backup, relay, tcp and udp, and each address needs a link of its own", part)
		case seen[name]:
			return link, fmt.Errorf("%s is given twice; keep one", name)
		}
		seen[name] = true
		if err := option.set(&link, strings.TrimSpace(value)); err != nil {
			return link, fmt.Errorf("%q: %w; write it like %s", part, err, option.example)
		}
	}
	return link, checkBindFamily(link)
}

// rejoinDecimalCommas keeps "cap=1,5GB" in one piece, so that the error blames
// the comma and not an option called "5GB".
func rejoinDecimalCommas(parts []string) []string {
	const digits = "0123456789"
	var joined []string
	for _, part := range parts {
		last := len(joined) - 1
		if last >= 0 && strings.TrimLeft(part, digits) != part && endsInQuantity(joined[last]) {
			joined[last] += "," + part
		} else {
			joined = append(joined, part)
		}
	}
	return joined
}

func endsInQuantity(option string) bool {
	name, value, _ := strings.Cut(option, "=")
	name = strings.ToLower(strings.TrimSpace(name))
	return (name == "rate" || name == "cap") && strings.Trim(value, "0123456789, ") == ""
}

func checkBindFamily(link Link) error {
	target, err := netip.ParseAddrPort(link.Address)
	if err == nil && link.Bind.IsValid() && link.Bind.Is4() != target.Addr().Unmap().Is4() {
		return fmt.Errorf("bind=%s cannot reach %s; both must be IPv4 or both IPv6", link.Bind, target.Addr())
	}
	return nil
}

var linkSpecOptions = map[string]struct {
	example string
	set     func(link *Link, value string) error
}{
	"name":   {"name=lte", setLinkName},
	"bind":   {"bind=192.0.2.7", setLinkBind},
	"dev":    {"dev=wlan0", setLinkDevice},
	"rate":   {"rate=20mbit or rate=2.5MB", setLinkRate},
	"cap":    {"cap=2GB, cap=1.5GB/day or cap=30GB/month", setLinkCap},
	"lanes":  {"lanes=4", setLinkLanes},
	"backup": {"backup", func(link *Link, value string) error { return setLinkFlag(&link.Backup, value) }},
	"relay":  {"relay.example,relay", func(link *Link, value string) error { return setLinkFlag(&link.Relay, value) }},
	"tcp":    {"tcp", setLinkProtocol(ProtocolTCP)},
	"udp":    {"udp", setLinkProtocol(ProtocolQUIC)},
}

func setLinkName(link *Link, value string) error {
	const limit = framing.MaxName
	if value == "" || len(value) > limit {
		return fmt.Errorf("a name takes 1 to %d bytes", limit)
	}
	link.Name = value
	return nil
}

func setLinkBind(link *Link, value string) error {
	addr, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(value, "["), "]"))
	if err != nil {
		return errors.New("it must be an IP address of this machine, with no port")
	}
	link.Bind = addr.Unmap()
	return nil
}

func setLinkDevice(link *Link, value string) error {
	if value == "" {
		return errors.New("there is no such interface, as the name is empty")
	}
	link.Device = value
	return nil
}

func checkDevice(link Link) error {
	if link.Device == "" {
		return nil
	}
	interfaces, err := net.Interfaces()
	if err != nil {
		return fmt.Errorf("the interfaces cannot be listed: %w", err)
	}
	var names []string
	for _, candidate := range interfaces {
		if candidate.Name == link.Device {
			return nil
		}
		names = append(names, candidate.Name)
	}
	return fmt.Errorf("%q: %w (this machine has %s); write it like dev=wlan0", "dev="+link.Device, endpoint.ErrNoInterface, strings.Join(names, ", "))
}

func setLinkRate(link *Link, value string) (err error) {
	link.Rate, err = units.ParseRate(value)
	return err
}

func setLinkCap(link *Link, value string) (err error) {
	size, period, periodic := strings.Cut(value, "/")
	link.CapPeriod = Period(strings.ToLower(strings.TrimSpace(period)))
	if periodic && link.CapPeriod != PeriodDay && link.CapPeriod != PeriodMonth {
		return errors.New("the period must be day or month")
	}
	link.Cap, err = units.ParseBytes(strings.TrimSpace(size))
	return err
}

func setLinkLanes(link *Link, value string) error {
	const limit = framing.MaxLanes
	lanes, err := strconv.Atoi(value)
	if err != nil || lanes < 1 || lanes > limit {
		return fmt.Errorf("it must be a whole number from 1 to %d", limit)
	}
	link.MaxLanes = lanes
	return nil
}

func setLinkFlag(flag *bool, value string) error {
	if value != "" {
		return errors.New("it takes no value")
	}
	*flag = true
	return nil
}

func setLinkProtocol(protocol Protocol) func(*Link, string) error {
	return func(link *Link, value string) error {
		switch {
		case value != "":
			return errors.New("it takes no value")
		case link.Protocol != "":
			return errors.New("tcp and udp exclude each other; give neither to use whichever works")
		}
		link.Protocol = protocol
		return nil
	}
}
