package lane

import "net/netip"

// The bytes of IP and UDP in each packet.
const UDPHeadersIPv4, UDPHeadersIPv6 = 28, 48

// UDPHeaders returns those of a packet to or from an address.
func UDPHeaders(addr netip.Addr) int {
	if addr.Unmap().Is4() {
		return UDPHeadersIPv4
	}
	return UDPHeadersIPv6
}
