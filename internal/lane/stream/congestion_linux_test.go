package stream

import (
	"net"
	"testing"

	"golang.org/x/sys/unix"
)

func TestALaneKnowsWhichCongestionControlItGot(t *testing.T) {
	dialled, accepted := newRig(t).pair()
	if a, b := dialled.Handshake().CongestionControl, accepted.Handshake().CongestionControl; a == "" || a != b {
		t.Errorf("the ends have %q and %q", a, b)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = listener.Close() }()
	conn, err := net.Dial("tcp", listener.Addr().String())
	must(t, err)
	w := newWire(conn)
	defer w.close(false)
	must(t, w.kernel.Control(func(fd uintptr) { // Every kernel has Reno.
		err = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "reno")
	}))
	if err != nil {
		t.Skipf("Reno is not allowed here: %v", err)
	}
	if got := newConnection(w, nil, dialled.Handshake()).Handshake().CongestionControl; got != "reno" {
		t.Errorf("got %q", got)
	}
}
