package emulator

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// overTCP runs a test in virtual time, with both ends of a connection over one link.
func overTCP(t *testing.T, link string, test func(t *testing.T, n *Network, client, server net.Conn)) {
	synctest.Test(t, func(t *testing.T) {
		spec, err := ParseSpec(link)
		if err != nil {
			t.Fatal(err)
		}
		n, tcp := NewNetwork([]Spec{spec}, 1), new(TCP)
		defer n.Close()
		listener, err := tcp.Listen(n.Far, ":1")
		if err != nil {
			t.Fatal(err)
		}
		client, err := tcp.Dial(t.Context(), n.Near, netip.AddrPortFrom(n.Far.Addr(0), 1))
		if err != nil {
			t.Fatal(err)
		}
		server, err := listener.Accept()
		if err != nil {
			t.Fatal(err)
		}
		test(t, n, client, server)
	})
}

func TestTCPDeliversInOrderAtAboutRenosRate(t *testing.T) {
	content := make([]byte, 3e6)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content) // never fails
	// The bounds are seconds. Under random loss p, Reno sends about 1.22/√p segments a round trip.
	for link, want := range map[string][2]float64{
		"rate=10,rtt=40ms":                     {2.4, 3},
		"rate=10,rtt=40ms,queue=0.2":           {2.4, 3.5},
		"rate=100,rtt=40ms,loss=1":             {4, 10},
		"rate=10,rtt=40ms,loss=10,burst=3":     {10, 400},
		"rate=10,rtt=40ms,reorder=3":           {2.4, 20},
		"rate=10,rtt=40ms,down=1s-4s":          {5.4, 8},
		"rate=10,rtt=40ms,stall=1s-4s":         {5.4, 7},
		"rate=10,rtt=40ms,down=0s-2s":          {2.4, 3}, // which delays only the dial
		"rate=10,rtt=40ms,loss=1,jitter=200ms": {4, 100},
	} {
		overTCP(t, link, func(t *testing.T, _ *Network, client, server net.Conn) {
			start := time.Now()
			go func() {
				_, _ = client.Write(content) // a failure shows as missing bytes
				_ = client.Close()
			}()
			got, err := io.ReadAll(server)
			if took := time.Since(start).Seconds(); err != nil || !bytes.Equal(got, content) || took < want[0] || took > want[1] {
				t.Errorf("%s: %d bytes in %.1f s, and %v", link, len(got), took, err)
			}
		})
	}
}

func TestTCPBuffersAreBounded(t *testing.T) {
	for name, c := range map[string]struct {
		state State
		most  int
	}{
		"the link is down":       {Down, maxUnsent + firstWindow*maxSegment},
		"the peer does not read": {Up, maxUnsent + largestWindow*maxSegment + receiveBuffer},
	} {
		overTCP(t, "rate=1000,rtt=1ms", func(t *testing.T, n *Network, client, _ net.Conn) {
			n.Links[0].SetState(c.state)
			_ = client.SetWriteDeadline(time.Now().Add(time.Minute)) // never fails
			if written, err := client.Write(make([]byte, 2*c.most)); written > c.most || !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("%s: %d bytes were written, and %v", name, written, err)
			}
		})
	}
}

func TestTCPConnectionsFail(t *testing.T) {
	for want, cause := range map[error]func(n *Network, client, server net.Conn){
		syscall.ECONNRESET:     func(_ *Network, _, server net.Conn) { _ = server.Close() },
		syscall.ETIMEDOUT:      func(n *Network, _, _ net.Conn) { n.Links[0].Kill() },
		net.ErrClosed:          func(_ *Network, client, _ net.Conn) { _ = client.Close() },
		os.ErrDeadlineExceeded: func(_ *Network, client, _ net.Conn) { _ = client.SetDeadline(time.Now()) },
	} {
		overTCP(t, "rate=10,rtt=40ms", func(t *testing.T, n *Network, client, server net.Conn) {
			time.AfterFunc(100*time.Millisecond, func() { cause(n, client, server) })
			if _, err := client.Write(make([]byte, 1e6)); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		})
	}
}

func TestTCPDialsFail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := NewNetwork([]Spec{{}, {Loss: 1}}, 1)
		defer n.Close()
		for link, want := range []error{syscall.ECONNREFUSED, context.DeadlineExceeded, syscall.EHOSTUNREACH} {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			if _, err := new(TCP).Dial(ctx, n.Near, netip.AddrPortFrom(n.Far.Addr(link), 1)); !errors.Is(err, want) {
				t.Errorf("link %d: got %v, want %v", link, err, want)
			}
			cancel()
		}
	})
}
