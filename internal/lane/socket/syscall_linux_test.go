package socket

import (
	"net"
	"net/netip"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestRawCallsAgreeWithPackageNet(t *testing.T) {
	for _, loopback := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(loopback, func(t *testing.T) {
			var ends [2]*net.UDPConn
			for i := range ends {
				conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(loopback)))
				if err != nil {
					t.Skip(err) // the machine has no IPv6
				}
				defer func() { _ = conn.Close() }()
				ends[i] = conn
			}
			ours, theirs := addrPort(ends[0].LocalAddr()), addrPort(ends[1].LocalAddr())
			raw, _ := ends[0].SyscallConn() // fails only for a closed socket
			if err := control(raw, func(fd uintptr) error {
				return sendmsg(fd, []byte("out"), nil, sockaddrOf(theirs, theirs.Addr().Is6()))
			}); err != nil {
				t.Fatal(err)
			}
			p := make([]byte, 4)
			if n, from, err := ends[1].ReadFromUDPAddrPort(p); err != nil || string(p[:n]) != "out" || from != ours {
				t.Fatalf("got %q from %v: %v", p[:n], from, err)
			}
			if _, err := ends[1].WriteToUDPAddrPort([]byte("back again"), ours); err != nil {
				t.Fatal(err)
			}
			if n, oobn, flags, from, err := readerOf(raw)(p, make([]byte, 64)); err != nil || string(p[:n]) != "back" || oobn != 0 || flags != unix.MSG_TRUNC || from != theirs {
				t.Errorf("got %q and %d more bytes from %v, with flags %#x: %v", p[:n], oobn, from, flags, err)
			}
		})
	}
}

func TestARawAddressKeepsItsZone(t *testing.T) {
	want := syscall.SockaddrInet6{Port: 9000, ZoneId: 7, Addr: netip.MustParseAddr("fe80::1").As16()}
	var kernel unix.RawSockaddrInet6
	raw := (*rawAddress)(unsafe.Pointer(&kernel))
	raw.set(&want)
	if got, ok := raw.get().(*syscall.SockaddrInet6); !ok || *got != want || kernel.Scope_id != want.ZoneId || kernel.Addr != want.Addr {
		t.Errorf("got %+v from %+v", got, kernel)
	}
}
