package cli

import (
	"net/netip"
	"runtime"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/transport"
)

// maxInvited keeps the command readable on a host with many bridges.
const maxInvited = 8

// An invitation is what a listener tells its user to run at the other end.
type invitation struct {
	side    side
	bound   []string
	madeKey transport.Key
}

func (v invitation) hasKey() bool { return v.madeKey != transport.Key{} }

func (v invitation) lines(command string, pipe bool) []string {
	listening := "listening on " + strings.Join(v.bound, ", ")
	if !v.hasKey() {
		return []string{listening + "; at the other end, with the same key, run:", "  " + command}
	}
	lines := []string{listening + "; at the other end, run:", "  " + command}
	if !pipe {
		lines = append(lines, "this key is new: to resume later, set the same "+keyVariable+" here, or paste the command printed then")
	}
	return lines
}

func (v invitation) command(interfaces []localInterface, sh shell) string {
	var words []string
	if v.hasKey() {
		words = append(words, sh.assign(keyVariable, v.madeKey.String()))
	}
	words = append(words, v.side.peerCommand)
	for _, address := range dialable(v.bound, interfaces) {
		words = append(words, v.side.peerDialFlag, sh.quote(address))
	}
	return strings.TrimSpace(strings.Join(words, " ") + " " + v.side.peerOperand)
}

// dialable replaces each wildcard address with those of the interfaces.
func dialable(bound []string, interfaces []localInterface) []string {
	var addresses []string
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
		for _, ip := range reachableAt(parsed.Addr(), interfaces) {
			add(netip.AddrPortFrom(ip, parsed.Port()).String())
		}
	}
	return addresses
}

// reachableAt picks one address of each family from each interface. An IPv6
// wildcard socket takes IPv4 too.
func reachableAt(wildcard netip.Addr, interfaces []localInterface) []netip.Addr {
	var v4, v6 []netip.Addr
	for _, local := range interfaces {
		if ip, ok := local.routable(true); ok {
			v4 = append(v4, ip)
		}
		if ip, ok := local.routable(false); ok && wildcard.Is6() {
			v6 = append(v6, ip)
		}
	}
	all := append(v4, v6...)
	if len(all) == 0 {
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	}
	return all[:min(len(all), maxInvited)]
}

// A shell is a syntax for commands.
type shell int

const (
	posixShell shell = iota
	powerShell
)

// localShell is the best guess there is at the shell of the other end.
func localShell() shell {
	if runtime.GOOS == "windows" {
		return powerShell
	}
	return posixShell
}

func (sh shell) assign(name, value string) string {
	if sh == powerShell {
		return "$env:" + name + "='" + value + "';"
	}
	return name + "=" + value
}

// quote protects an address: brackets are a pattern to a shell, and a zone is
// the name of an interface, which may hold nearly anything.
func (sh shell) quote(address string) string {
	if strings.Trim(address, "0123456789.:") == "" {
		return address
	}
	apostrophe := `'\''`
	if sh == powerShell {
		apostrophe = "''"
	}
	return "'" + strings.ReplaceAll(address, "'", apostrophe) + "'"
}
