// Package socket opens the UDP sockets that QUIC runs on.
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
	// Heard, if given, is told of the first packet that arrives.
	Heard *Heard
}

// A Socket is a UDP socket.
type Socket struct {
	// Conn has all the methods of a *net.UDPConn, which quic-go needs for
	// segmentation offload and to reply from the address that was dialled.
	Conn net.PacketConn
	// Cramped says that the system granted only a small receive buffer.
	Cramped bool
}

// A Host has sockets of its own, such as emulated ones.
type Host interface {
	ListenPacket(address string) (net.PacketConn, error)
}

type hostKey struct{}

// WithHost returns a context under which Open takes its sockets from host, and
// not from the system. So tests reach the sockets under a public API.
func WithHost(ctx context.Context, host Host) context.Context {
	return context.WithValue(ctx, hostKey{}, host)
}

// Open binds a socket.
func Open(ctx context.Context, o Options) (Socket, error) {
	heard := cmp.Or(o.Heard, new(Heard))
	if host, ok := ctx.Value(hostKey{}).(Host); ok {
		conn, err := host.ListenPacket(o.Address)
		return Socket{Conn: &hostConn{conn, heard}}, err
	}
	var config net.ListenConfig
	if o.Device != "" {
		config.Control = func(network, _ string, raw syscall.RawConn) error {
			return control(raw, func(fd uintptr) error { return bindDevice(fd, network, o.Device) })
		}
	}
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
	return tune(newUDPConn(udp, heard)), nil
}

// Toward returns the Options of a socket that will send to remote.
func Toward(remote, bind netip.Addr, device string) Options {
	o := Options{Network: "udp6", Address: ":0", Device: device}
	if remote.Is4() {
		o.Network = "udp4"
	}
	if bind.IsValid() {
		o.Address = netip.AddrPortFrom(bind, 0).String()
	}
	return o
}

func control(raw syscall.RawConn, set func(fd uintptr) error) error {
	var inner error
	if err := raw.Control(func(fd uintptr) { inner = set(fd) }); err != nil {
		return err
	}
	return inner
}
