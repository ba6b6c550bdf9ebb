package cli

import (
	"net"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
)

// must returns a function that fails the test if a call returned an error.
func must[T any](t *testing.T) func(T, error) T {
	return func(value T, err error) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func wantDatagram(t *testing.T, input udpInput, want string) {
	t.Helper()
	defer time.AfterFunc(time.Minute, func() { _ = input.Close() }).Stop()
	buffer := make([]byte, 100)
	if n, err := input.Read(buffer); err != nil || string(buffer[:n]) != want {
		t.Fatalf("got %q, %v; want %q", buffer[:n], err, want)
	}
}

// Both groups are joined on loopback only, and share a port, as television channels often do.
func TestAMulticastInputTakesOnlyItsGroup(t *testing.T) {
	first := &net.UDPAddr{IP: net.IPv4(239, 255, 0, 1), Zone: "lo"}
	one := must[udpInput](t)(listenUDP("udp4", first))
	defer func() { _ = one.Close() }()
	first.Port = one.(groupInput).LocalAddr().(*net.UDPAddr).Port
	second := &net.UDPAddr{IP: net.IPv4(239, 255, 0, 2), Port: first.Port, Zone: "lo"}
	two := must[udpInput](t)(listenUDP("udp4", second))
	defer func() { _ = two.Close() }()

	conn := must[*net.UDPConn](t)(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer func() { _ = conn.Close() }()
	if err := ipv4.NewPacketConn(conn).SetMulticastInterface(must[*net.Interface](t)(net.InterfaceByName("lo"))); err != nil {
		t.Fatal(err)
	}
	for _, to := range []*net.UDPAddr{first, second, first} {
		must[int](t)(conn.WriteToUDP([]byte(to.IP.String()), to))
	}
	wantDatagram(t, one, "239.255.0.1")
	wantDatagram(t, one, "239.255.0.1")
	wantDatagram(t, two, "239.255.0.2")
}

func TestTheOutputNeedsNoListenerYet(t *testing.T) {
	probe := must[*net.UDPConn](t)(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	url := "udp://" + probe.LocalAddr().String()
	_ = probe.Close()
	output := must[udpOutput](t)(openUDPOutput(url))
	defer func() { _ = output.Close() }()
	for range 3 {
		must[int](t)(output.Write([]byte("unheard")))
	}
	input := must[udpInput](t)(openUDPInput(url))
	defer func() { _ = input.Close() }()
	discardInput(input)() // It leaves the socket ready for reading.
	must[int](t)(output.Write([]byte("heard")))
	wantDatagram(t, input, "heard")
}
