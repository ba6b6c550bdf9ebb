// Package socket opens the UDP and TCP sockets that lanes run on.
package socket

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"syscall"
)

// bufferSize is what quic-go asks for too. Asking first shows what is granted.
const bufferSize = 7 << 20

// Options says how a socket is tied to the local host.
type Options struct {
	Network string // "udp", "udp4" or "udp6"
	Address string // local HOST:PORT
	Device  string // the interface to leave by, if any
	// Heard is given for a dialler's socket, and is told of the first packet that
	// arrives. Until then, on Linux, an ICMP error ends the socket's reads.
	Heard *Heard
}

// A Socket is a UDP socket.
type Socket struct {
	// Conn has all the methods of a *net.UDPConn, which quic-go needs for
	// segmentation offload and to reply from the address that was dialled.
	Conn net.PacketConn
	// Cramped says that the system granted only a small receive buffer.
	Cramped bool
	// Gatherer must be told of each connection. It is nil if the socket gathers nothing.
	Gatherer *Gatherer
}

// A Host opens sockets. It is the System, or an emulated machine in a test.
type Host interface {
	// ListenUDP binds a UDP socket.
	ListenUDP(context.Context, Options) (Socket, error)
	// DialTCP connects along a way.
	DialTCP(context.Context, Way) (net.Conn, error)
	// ListenTCP binds a TCP socket to HOST:PORT.
	ListenTCP(ctx context.Context, address string) (net.Listener, error)
}

// System is the Host whose sockets are those of the operating system.
type System struct{}

// Wrap returns the Socket for a connection that another Host has opened with these options.
func Wrap(conn net.PacketConn, o Options) Socket {
	return Socket{Conn: &hostConn{conn, cmp.Or(o.Heard, new(Heard))}}
}

// ListenUDP implements Host.
func (System) ListenUDP(ctx context.Context, o Options) (Socket, error) {
	config := net.ListenConfig{Control: func(network, _ string, raw syscall.RawConn) error { return tie(raw, network, o.Device) }}
	conn, err := config.ListenPacket(ctx, o.Network, o.Address)
	if err != nil {
		return Socket{}, err
	}
	udp, ok := conn.(*net.UDPConn)
	if !ok {
		_ = conn.Close()
		return Socket{}, fmt.Errorf("%q is not a UDP network", o.Network)
	}
	// Smaller buffers only cost speed.
	_ = udp.SetReadBuffer(bufferSize)
	_ = udp.SetWriteBuffer(bufferSize)
	return tune(newUDPConn(udp, cmp.Or(o.Heard, new(Heard))), o), nil
}

// A Way is where a dialler's socket sends to, and how its packets leave.
type Way struct {
	Remote netip.AddrPort
	Bind   netip.Addr
	Device string
}

// Options returns those of a socket for this way.
func (w Way) Options() Options {
	o := Options{Network: "udp6", Address: ":0", Device: w.Device}
	if w.Remote.Addr().Is4() {
		o.Network = "udp4"
	}
	if w.Bind.IsValid() {
		o.Address = netip.AddrPortFrom(w.Bind, 0).String()
	}
	return o
}

// AddressesOf returns an interface's addresses, or none if they cannot be listed.
func AddressesOf(device *net.Interface) (ips []netip.Addr) {
	addrs, _ := device.Addrs()
	for _, addr := range addrs {
		if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
			ips = append(ips, prefix.Addr())
		}
	}
	return ips
}

// tie makes a socket leave by a device, if one is given. network is "udp4" for IPv4.
func tie(raw syscall.RawConn, network, device string) error {
	if device == "" {
		return nil
	}
	if err := control(raw, func(fd uintptr) error { return bindDevice(fd, network, device) }); err != nil {
		return deviceError{device, err}
	}
	return nil
}

func control(raw syscall.RawConn, set func(fd uintptr) error) error {
	var inner error
	if err := raw.Control(func(fd uintptr) { inner = set(fd) }); err != nil {
		return err
	}
	return inner
}
