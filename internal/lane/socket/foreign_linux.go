package socket

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
)

// FindForeign returns the TCP connection that a process has opened first. If it has none, its descendants
// are asked, as a jump host or a ProxyCommand of ssh makes necessary.
func FindForeign(pid int) (Foreign, bool) {
	const mostProcesses = 32
	connections := establishedConnections()
	for queue, at := []string{strconv.Itoa(pid)}, 0; at < min(len(queue), mostProcesses); at++ {
		folder := "/proc/" + queue[at]
		descriptors, _ := os.ReadDir(folder + "/fd") // The process may have ended, or be another user's.
		found := make(map[int]Foreign)
		for _, d := range descriptors {
			target, _ := os.Readlink(folder + "/fd/" + d.Name())
			if number, err := strconv.Atoi(d.Name()); err == nil && connections[target].Local.IsValid() {
				found[number] = connections[target]
			}
		}
		if len(found) > 0 {
			first := found[slices.Min(slices.Collect(maps.Keys(found)))]
			first.device = indexOfInterface(first.Local.Addr())
			return first, true
		}
		children, _ := os.ReadFile(fmt.Sprintf("%s/task/%s/children", folder, queue[at]))
		queue = append(queue, strings.Fields(string(children))...)
	}
	return Foreign{}, false
}

// establishedConnections returns the machine's TCP connections, by what their descriptors link to.
func establishedConnections() map[string]Foreign {
	const local, remote, state, inode, established = 1, 2, 3, 9, "01"
	connections := make(map[string]Foreign)
	for _, table := range []string{"/proc/net/tcp", "/proc/net/tcp6"} {
		rows, _ := os.ReadFile(table) // The kernel may lack IPv6.
		for row := range strings.Lines(string(rows)) {
			if fields := strings.Fields(row); len(fields) > inode && fields[state] == established {
				connections["socket:["+fields[inode]+"]"] = Foreign{Local: parseKernelAddress(fields[local]), remote: parseKernelAddress(fields[remote])}
			}
		}
	}
	return connections
}

// parseKernelAddress reads ADDRESS:PORT in hexadecimal, and returns an invalid address for anything else. The
// kernel prints each four bytes of the address as a number in the processor's own byte order.
func parseKernelAddress(field string) netip.AddrPort {
	digits, portDigits, _ := strings.Cut(field, ":")
	words, _ := hex.DecodeString(digits)
	for word := range slices.Chunk(words[:len(words)&^3], 4) {
		binary.NativeEndian.PutUint32(word, binary.BigEndian.Uint32(word))
	}
	addr, _ := netip.AddrFromSlice(words)
	port, _ := strconv.ParseUint(portDigits, 16, 16)
	return netip.AddrPortFrom(addr.Unmap(), uint16(port))
}

func indexOfInterface(addr netip.Addr) int {
	interfaces, _ := net.Interfaces() // The index matters only for a socket that is bound to its interface.
	for _, i := range interfaces {
		if slices.Contains(AddressesOf(&i), addr) {
			return i.Index
		}
	}
	return 0
}
