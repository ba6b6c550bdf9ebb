package socket

import (
	"math/bits"
	"net"

	"golang.org/x/sys/windows"
)

// unicastIf is both IP_UNICAST_IF and IPV6_UNICAST_IF.
const unicastIf = 31

func setDeviceOption(fd uintptr, network, device string) error {
	iface, err := net.InterfaceByName(device)
	if err != nil {
		return err
	}
	if network == "udp4" {
		// For IPv4 alone, the index is in network byte order.
		index := int(bits.ReverseBytes32(uint32(iface.Index)))
		return windows.SetsockoptInt(windows.Handle(fd), windows.IPPROTO_IP, unicastIf, index)
	}
	return windows.SetsockoptInt(windows.Handle(fd), windows.IPPROTO_IPV6, unicastIf, iface.Index)
}
