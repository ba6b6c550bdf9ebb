package socket

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"time"
)

// keepAlive ends an idle connection to a dead peer about when QUIC would.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 15 * time.Second, Interval: 10 * time.Second, Count: 3}

// DialTCP implements Host.
func (System) DialTCP(ctx context.Context, d Destination) (net.Conn, error) {
	o := d.Options()
	dialer := net.Dialer{KeepAliveConfig: keepAlive, Control: func(_, _ string, raw syscall.RawConn) error {
		return errors.Join(prepareTCP(raw), bindToDevice(raw, o.Network, o.Device))
	}}
	dialer.SetMultipathTCP(false)
	conn, err := dialer.DialTCP(ctx, strings.Replace(o.Network, "udp", "tcp", 1), netip.AddrPortFrom(d.Bind, 0), d.Remote)
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// ListenTCP implements Host. The connections that it accepts are tuned like those of DialTCP.
func (System) ListenTCP(ctx context.Context, address string) (net.Listener, error) {
	config := net.ListenConfig{KeepAliveConfig: keepAlive, Control: func(_, _ string, raw syscall.RawConn) error { return prepareTCP(raw) }}
	config.SetMultipathTCP(false) // each link is one path
	return config.Listen(ctx, ListenNetwork("tcp", address), address)
}

func prepareTCP(raw syscall.RawConn) error { return raw.Control(tuneTCP) }

// ListenNetwork returns the network name on which to listen at address. It keeps 0.0.0.0 to IPv4,
// for which Go would otherwise open a dual-stack socket.
func ListenNetwork(protocol, address string) string {
	if at, err := netip.ParseAddrPort(address); err == nil && at.Addr().Is4() {
		return protocol + "4"
	}
	return protocol
}

// IsInUse reports whether a socket could not be bound because another has its address.
func IsInUse(err error) bool { return isAny(err, []syscall.Errno{syscall.EADDRINUSE, 10048}) }

// Segments is the kernel's count of a TCP connection's traffic. The counts of segments
// wrap around.
type Segments struct {
	Out, In, Repeated uint32
	BytesOut, BytesIn int64 // of data, including retransmissions
}

// Sub returns what has been counted since an earlier reading.
func (s Segments) Sub(earlier Segments) Segments {
	return Segments{s.Out - earlier.Out, s.In - earlier.In, s.Repeated - earlier.Repeated, s.BytesOut - earlier.BytesOut, s.BytesIn - earlier.BytesIn}
}

// TCPHeaders returns the bytes of IP and TCP in each segment, with the usual option for timestamps.
func TCPHeaders(ipv4 bool) int64 {
	if ipv4 {
		return 52
	}
	return 72
}
