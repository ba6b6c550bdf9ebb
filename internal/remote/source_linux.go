package remote

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
)

// sourceOf returns the local address of the TCP connection that a process has opened first, or the zero Addr.
// If it has none, its descendants are asked, as a jump host or a ProxyCommand makes necessary.
func sourceOf(pid int) netip.Addr {
	const mostProcesses = 32
	sources := connectionSources()
	for queue, at := []string{strconv.Itoa(pid)}, 0; at < min(len(queue), mostProcesses); at++ {
		folder := "/proc/" + queue[at]
		descriptors, _ := os.ReadDir(folder + "/fd") // The process may have ended, or be another user's.
		found := make(map[int]netip.Addr)
		for _, d := range descriptors {
			target, _ := os.Readlink(folder + "/fd/" + d.Name())
			if number, err := strconv.Atoi(d.Name()); err == nil && sources[target].IsValid() {
				found[number] = sources[target]
			}
		}
		if len(found) > 0 {
			return found[slices.Min(slices.Collect(maps.Keys(found)))]
		}
		children, _ := os.ReadFile(fmt.Sprintf("%s/task/%s/children", folder, queue[at]))
		queue = append(queue, strings.Fields(string(children))...)
	}
	return netip.Addr{}
}

// connectionSources returns the local address of each established TCP connection, by what its descriptor links to.
func connectionSources() map[string]netip.Addr {
	const local, state, inode, established = 1, 3, 9, "01"
	sources := make(map[string]netip.Addr)
	for _, table := range []string{"/proc/net/tcp", "/proc/net/tcp6"} {
		rows, _ := os.ReadFile(table) // The kernel may lack IPv6.
		for row := range strings.Lines(string(rows)) {
			if fields := strings.Fields(row); len(fields) > inode && fields[state] == established {
				sources["socket:["+fields[inode]+"]"] = parseKernelAddress(fields[local])
			}
		}
	}
	return sources
}

// parseKernelAddress reads ADDRESS:PORT in hexadecimal. The kernel prints each four bytes of the address as a
// number in the processor's own byte order.
func parseKernelAddress(field string) netip.Addr {
	digits, _, _ := strings.Cut(field, ":")
	words, _ := hex.DecodeString(digits) // What is malformed gives no address below.
	for word := range slices.Chunk(words[:len(words)&^3], 4) {
		binary.NativeEndian.PutUint32(word, binary.BigEndian.Uint32(word))
	}
	addr, _ := netip.AddrFromSlice(words)
	return addr.Unmap()
}
