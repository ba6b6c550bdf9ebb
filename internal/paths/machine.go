package paths

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync"

	"github.com/udmtransfer/udm/internal/lane/socket"
)

// A Machine is the system's sockets, interfaces and resolver. Tests supply an emulated one. Its
// methods are safe for concurrent use.
type Machine interface {
	socket.Host
	// Interfaces lists all interfaces. The caller must not change the list.
	Interfaces() ([]Interface, error)
	LookUp(ctx context.Context, host string) ([]netip.Addr, error)
	// SourceToward returns the source address of packets to a destination, or the zero Addr if
	// there is no route.
	SourceToward(netip.Addr) netip.Addr
	// ID is the same for all processes that share these interfaces, or "" if unknown.
	ID() string
}

// System returns the Machine that this process runs on.
func System() Machine { return new(system) }

type system struct {
	socket.System

	mu      sync.Mutex
	summary string // of the interfaces when they were last listed
	listed  []Interface
}

// Interfaces asks for each interface's addresses only after something has changed. On Linux each
// such request lists the addresses of all interfaces, which is slow when there are many.
func (s *system) Interfaces() ([]Interface, error) {
	all, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	addrs, err := net.InterfaceAddrs()
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if summary := fmt.Sprint(all, addrs); summary != s.summary {
		const live = net.FlagUp | net.FlagRunning
		s.summary, s.listed = summary, nil
		for _, i := range all {
			s.listed = append(s.listed, Interface{
				Name: i.Name, Index: i.Index, Live: i.Flags&live == live, Loopback: i.Flags&net.FlagLoopback != 0, Addrs: socket.AddressesOf(&i),
			})
		}
	}
	return s.listed, nil
}

func (*system) LookUp(ctx context.Context, host string) (addrs []netip.Addr, err error) {
	// Go's resolver comes second, because it would wait for a DNS server that a small network may lack.
	if runtime.GOOS == "linux" && isMulticastName(host) {
		if addrs = askGetent(ctx, host); len(addrs) > 0 {
			return addrs, nil
		}
	}
	// LookupIPAddr, unlike LookupNetIP, keeps the zone of a link-local address.
	found, err := net.DefaultResolver.LookupIPAddr(ctx, host)
	for _, ip := range found {
		addr, _ := netip.AddrFromSlice(ip.IP)
		addrs = append(addrs, addr.Unmap().WithZone(ip.Zone))
	}
	return addrs, err
}

// SourceToward sends nothing: connecting a UDP socket only chooses a route.
func (*system) SourceToward(addr netip.Addr) netip.Addr {
	const anyPort = 9
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, anyPort)))
	if err != nil {
		return netip.Addr{}
	}
	defer func() { _ = conn.Close() }()
	local, _ := netip.ParseAddrPort(conn.LocalAddr().String())
	return local.Addr()
}

// ID is known only on Linux, where it is the boot ID and the network namespace. The host name
// would not do, because it can change while a listener runs.
func (*system) ID() string {
	boot, bootErr := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, namespaceErr := os.Readlink("/proc/self/ns/net")
	if bootErr != nil || namespaceErr != nil {
		return ""
	}
	return string(boot) + namespace
}
