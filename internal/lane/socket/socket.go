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

// bufferSize is the socket buffer that quic-go asks for. Asking for it here first shows how much
// the system grants.
const bufferSize = 7 << 20

// Options says how a socket is bound locally.
type Options struct {
	Network string // "udp", "udp4" or "udp6"
	Address string // local HOST:PORT
	Device  string // the interface to leave by, if any
	// ReplyTracker is set for a dialler's socket, and is told of the first packet that arrives. Until
	// then, on Linux, an ICMP error makes the socket's reads fail.
	ReplyTracker *ReplyTracker
}

// A Socket is a UDP socket.
type Socket struct {
	// Conn has all the methods of a *net.UDPConn, which quic-go needs for
	// segmentation offload and to reply from the address that was dialled.
	Conn net.PacketConn
	// SmallBuffer says that the system granted only a small receive buffer.
	SmallBuffer bool
	// Coalescer must be told of each connection. It is nil if the socket does not coalesce.
	Coalescer *Coalescer
	// Separate gives a listener's peer buffers of its own, if it can, for as long as the context of
	// any call for that peer lasts. local is the address that the peer dialled. Separate is nil for a
	// dialler, and on systems where all peers must share the buffers.
	Separate func(ctx context.Context, local, remote net.Addr)
	// Detour is nil unless the peers are reached by way of a relay.
	Detour Detour
}

// A Host opens sockets. It is the System, or an emulated machine in a test.
type Host interface {
	Dialer
	// ListenTCP binds a TCP socket to HOST:PORT.
	ListenTCP(ctx context.Context, address string) (net.Listener, error)
}

// A Dialer opens the sockets that a dialler needs. It is a Host, or a way through a relay.
type Dialer interface {
	// ListenUDP binds a UDP socket.
	ListenUDP(context.Context, Options) (Socket, error)
	// DialTCP connects to a destination.
	DialTCP(context.Context, Destination) (net.Conn, error)
}

// System is the Host whose sockets are those of the operating system.
type System struct{}

// Wrap returns the Socket for a connection that another Host has opened with these options.
func Wrap(conn net.PacketConn, o Options) Socket {
	return Socket{Conn: &hostConn{conn, cmp.Or(o.ReplyTracker, new(ReplyTracker))}}
}

// ListenUDP implements Host.
func (System) ListenUDP(ctx context.Context, o Options) (Socket, error) {
	config := net.ListenConfig{Control: func(network, _ string, raw syscall.RawConn) error { return bindToDevice(raw, network, o.Device) }}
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
	GrowBuffer(udp, bufferSize)
	_ = udp.SetWriteBuffer(bufferSize)
	return tune(newUDPConn(udp, cmp.Or(o.ReplyTracker, new(ReplyTracker))), o), nil
}

// A Destination is the address that a dialler's socket sends to, and optionally the local address
// or the interface that its packets must leave from.
type Destination struct {
	Remote netip.AddrPort
	Bind   netip.Addr
	Device string
}

// Options returns the options of a UDP socket for this destination.
func (d Destination) Options() Options {
	o := Options{Network: "udp6", Address: ":0", Device: d.Device}
	if d.Remote.Addr().Is4() {
		o.Network = "udp4"
	}
	if d.Bind.IsValid() {
		o.Address = netip.AddrPortFrom(d.Bind, 0).String()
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

// bindToDevice makes a socket's packets leave through an interface, unless device is empty.
// network is "udp4" for IPv4.
func bindToDevice(raw syscall.RawConn, network, device string) error {
	if device == "" {
		return nil
	}
	if err := control(raw, func(fd uintptr) error { return setDeviceOption(fd, network, device) }); err != nil {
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
