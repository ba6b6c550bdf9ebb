package socket

import (
	"bytes"
	"encoding/hex"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
)

func TestPacketInfoIsLaidOutAsInWinsock(t *testing.T) {
	if wordSize != 8 {
		t.Skip("the examples are those of 64-bit Windows")
	}
	const timeToLive = "1400000000000000 00000000 04000000 40000000 00000000"
	for text, local := range map[string]localAddress{
		"1800000000000000 00000000 13000000 c0000201 00000000":                                  {netip.MustParseAddr("192.0.2.1"), 0},
		"2400000000000000 29000000 13000000 fe800000000000000000000000000001 07000000 00000000": {netip.MustParseAddr("fe80::1"), 7},
	} {
		want := fromHex(t, text)
		if got := local.packetInfo(); !bytes.Equal(got, want) {
			t.Errorf("%v is written as %x", local, got)
		}
		if got, _ := parsePacketInfo(fromHex(t, timeToLive+text)); got != local {
			t.Errorf("%v is read as %v", local, got)
		}
		for cut := range int(want[0]) {
			if got, ok := parsePacketInfo(want[:cut]); ok {
				t.Errorf("%d bytes are read as %v", cut, got)
			}
		}
	}
	mapped := fromHex(t, "2400000000000000 29000000 13000000 00000000000000000000ffffc0000201 07000000")
	if got, _ := parsePacketInfo(mapped); got != (localAddress{addr: netip.MustParseAddr("192.0.2.1")}) {
		t.Errorf("a mapped address is read as %v", got)
	}
}

func fromHex(t *testing.T, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// A fakeWinsock has one packet waiting, and notes the source of the last one written.
type fakeWinsock struct {
	net.PacketConn
	caller                netip.AddrPort
	dialled, gone, source netip.Addr
}

var bestRoute = netip.MustParseAddr("192.0.2.99")

func (w *fakeWinsock) ReadMsgUDPAddrPort(_, control []byte) (n, controlSize, flags int, from netip.AddrPort, err error) {
	return 1, copy(control, localAddress{addr: w.dialled}.packetInfo()), 0, w.caller, nil
}

func (w *fakeWinsock) WriteMsgUDP(p, control []byte, _ *net.UDPAddr) (n, controlSize int, err error) {
	local, _ := parsePacketInfo(control)
	if local.addr == w.gone {
		return 0, 0, syscall.EINVAL
	}
	w.source = local.addr
	return len(p), len(control), nil
}

func (w *fakeWinsock) WriteTo(p []byte, _ net.Addr) (int, error) {
	w.source = bestRoute
	return len(p), nil
}

func TestEachCallerIsAnsweredFromWhatItDialled(t *testing.T) {
	system := new(fakeWinsock)
	c := &wildcardConn{messageConn: system}
	call := func(port int, dialled netip.Addr) net.Addr {
		system.caller, system.dialled = netip.AddrPortFrom(netip.MustParseAddr("::ffff:198.51.100.1"), uint16(port)), dialled
		_, from, _ := c.ReadFrom(make([]byte, 1))
		return from
	}
	answer := func(to net.Addr, want netip.Addr) {
		t.Helper()
		if _, err := c.WriteTo([]byte{1}, to); err != nil || system.source != want {
			t.Errorf("%v was answered from %v, want %v; error %v", to, system.source, want, err)
		}
	}
	a, b := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	first, second := call(1, a), call(2, b)
	answer(first, a)
	answer(second, b)

	for i := range 3 * maxCallers {
		call(3+i, a)
		if i%(maxCallers/2) == 0 {
			answer(second, b)
			call(2, b)
		}
	}
	answer(first, bestRoute) // it was silent, and is forgotten
	answer(second, b)

	system.gone = b
	answer(second, bestRoute)
}
