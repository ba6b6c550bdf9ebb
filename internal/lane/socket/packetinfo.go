package socket

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// A Winsock control message starts with its length (one word), its level and its type (32 bits
// each). Messages are aligned to words. In a packet-info message, an address and a 32-bit
// interface index follow. All numbers are little-endian.
const (
	wordSize       = bits.UintSize / 8
	controlHeader  = wordSize + 8
	levelIPv4      = 0
	levelIPv6      = 41
	typePacketInfo = 19 // both IP_PKTINFO and IPV6_PKTINFO
)

// A localAddress is an address of this machine.
type localAddress struct {
	addr  netip.Addr
	index uint32 // of its interface, if the address is link-local; 0 lets the routing table choose
}

func wholeWords(size int) int { return (size + wordSize - 1) / wordSize * wordSize }

// parsePacketInfo finds, in a packet's control messages, the address that it was sent to.
func parsePacketInfo(control []byte) (localAddress, bool) {
	order := binary.LittleEndian
	for len(control) >= controlHeader {
		size := int(order.Uint32(control))
		if size < controlHeader || size > len(control) {
			break
		}
		level, kind, body := order.Uint32(control[wordSize:]), order.Uint32(control[wordSize+4:]), control[controlHeader:size]
		if kind == typePacketInfo && (level == levelIPv4 && len(body) == 4+4 || level == levelIPv6 && len(body) == 16+4) {
			addr, _ := netip.AddrFromSlice(body[:len(body)-4]) // the length is right
			local := localAddress{addr: addr.Unmap()}
			if local.addr.IsLinkLocalUnicast() {
				local.index = order.Uint32(body[len(body)-4:])
			}
			return local, true
		}
		control = control[min(wholeWords(size), len(control)):]
	}
	return localAddress{}, false
}

// packetInfo returns the control message that makes a packet leave from this address. An IPv4
// address needs an IPv4-level message, even on a dual-stack socket.
func (a localAddress) packetInfo() []byte {
	order, level, addr := binary.LittleEndian, uint32(levelIPv6), a.addr.AsSlice()
	if a.addr.Is4() {
		level = levelIPv4
	}
	size := controlHeader + len(addr) + 4
	message := make([]byte, wholeWords(size))
	order.PutUint32(message, uint32(size))
	order.PutUint32(message[wordSize:], level)
	order.PutUint32(message[wordSize+4:], typePacketInfo)
	copy(message[controlHeader:], addr)
	order.PutUint32(message[size-4:], a.index)
	return message
}
