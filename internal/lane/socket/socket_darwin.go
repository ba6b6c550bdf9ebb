package socket

import (
	"net"

	"golang.org/x/sys/unix"
)

func setDeviceOption(fd uintptr, network, device string) error {
	iface, err := net.InterfaceByName(device)
	if err != nil {
		return err
	}
	if network == "udp4" {
		return unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_BOUND_IF, iface.Index)
	}
	return unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_BOUND_IF, iface.Index)
}
