package socket

import (
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
)

func open(t *testing.T) net.PacketConn {
	t.Helper()
	s, err := System{}.ListenUDP(t.Context(), Options{Network: "udp4", Address: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Conn.Close() })
	if err := s.Conn.SetDeadline(time.Now().Add(30 * time.Second)); err != nil {
		t.Fatal(err)
	}
	return s.Conn
}

func TestQUICCanUseItsFastPath(t *testing.T) {
	if conn, ok := open(t).(quic.OOBCapablePacketConn); !ok {
		t.Errorf("a %T lacks methods that quic-go looks for", conn)
	}
}

func TestAnUnknownDeviceIsAnError(t *testing.T) {
	_, err := System{}.ListenUDP(t.Context(), Options{Network: "udp4", Address: "127.0.0.1:0", Device: "no-such-device"})
	if err == nil || !strings.Contains(err.Error(), "interface") {
		t.Errorf("got %v", err)
	}
}

func TestOptionsOfADestination(t *testing.T) {
	v4, v6, zoned := netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback(), netip.MustParseAddr("fe80::1%lo")
	toward := func(remote, bind netip.Addr, device string) Options {
		return Destination{netip.AddrPortFrom(remote, 9), bind, device}.Options()
	}
	for want, got := range map[Options]Options{
		{Network: "udp4", Address: ":0", Device: "lo"}:           toward(v4, netip.Addr{}, "lo"),
		{Network: "udp6", Address: ":0", Device: ""}:             toward(v6, netip.Addr{}, ""),
		{Network: "udp4", Address: "127.0.0.1:0", Device: ""}:    toward(v4, v4, ""),
		{Network: "udp6", Address: "[fe80::1%lo]:0", Device: ""}: toward(v6, zoned, ""),
	} {
		if got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
