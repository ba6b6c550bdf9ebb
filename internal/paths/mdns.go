package paths

import (
	"context"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

// isMulticastName reports whether a name is one that multicast DNS resolves.
func isMulticastName(host string) bool {
	return strings.HasSuffix(strings.ToLower(strings.TrimSuffix(host, ".")), ".local")
}

// askGetent returns the addresses that the C library has for a name, or none after any failure. A
// static build cannot load the library's modules, such as Avahi's, but the command getent can.
func askGetent(ctx context.Context, host string) (addrs []netip.Addr) {
	cmd := exec.CommandContext(ctx, "getent", "ahosts", "--", host)
	cmd.Env, cmd.WaitDelay = []string{}, time.Second // The environment may hold the key.
	output, err := cmd.Output()
	if err != nil {
		return nil
	}
	for line := range strings.Lines(string(output)) {
		first, _, _ := strings.Cut(line, " ")
		if addr, err := netip.ParseAddr(first); err == nil {
			addrs = append(addrs, withNamedZone(addr.Unmap()))
		}
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return slices.Compact(addrs) // There is a line for each type of socket.
}

// withNamedZone replaces the number of an address's interface by its name.
func withNamedZone(addr netip.Addr) netip.Addr {
	if index, err := strconv.Atoi(addr.Zone()); err == nil {
		if i, err := net.InterfaceByIndex(index); err == nil {
			return addr.WithZone(i.Name)
		}
	}
	return addr
}
