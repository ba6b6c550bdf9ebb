package beat

import (
	"net"
	"os"
	"syscall"
	"testing"
	"time"
)

func rawOf(t *testing.T, conn syscall.Conn) syscall.RawConn {
	t.Helper()
	raw, err := conn.SyscallConn()
	if err != nil {
		t.Fatal(err)
	}
	return raw
}

func listen(t *testing.T) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestOnlyASourceWhoseReadWouldWaitIsEmpty(t *testing.T) {
	for _, size := range []int{0, 1, 1316} {
		conn := listen(t)
		raw := rawOf(t, conn)
		if !IsEmpty(raw) {
			t.Fatal("a new socket is not empty")
		}
		if _, err := conn.WriteTo(make([]byte, size), conn.LocalAddr()); err != nil {
			t.Fatal(err)
		}
		_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
		if err := raw.Read(func(uintptr) bool { return !IsEmpty(raw) }); err != nil {
			t.Errorf("a socket with a datagram of %d bytes stayed empty: %v", size, err)
		}
	}
}

func TestAPipeMayWaitButASmallSocketMayNot(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = r.Close(), w.Close() }()
	small := listen(t)
	if err := small.SetReadBuffer(100_000); err != nil {
		t.Fatal(err)
	}
	if pipe, socket := NewReader(r).Allow(true), NewReader(small).Allow(true); pipe != Interval || socket != 0 {
		t.Errorf("a pipe may wait %v, and a socket %v", pipe, socket)
	}
}
