package emulator

import (
	"errors"
	"net"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func TestNetworkAnswersOnTheLinkThatWasUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := NewNetwork([]Spec{{RTT: 20 * ms}, {RTT: time.Second}}, 1)
		defer n.Close()
		near, far := must(n.Near.ListenPacket(":0")), must(n.Far.ListenPacket(":7"))
		buffer := make([]byte, 100)
		for link, rtt := range []time.Duration{20 * ms, time.Second} {
			start, to := time.Now(), &net.UDPAddr{IP: n.Far.Addr(link).AsSlice(), Port: 7}
			must(near.WriteTo([]byte("ping"), to))
			size, from, _ := far.ReadFrom(buffer)
			must(far.WriteTo(buffer[:size], from))
			size, from, err := near.ReadFrom(buffer)
			if err != nil || string(buffer[:size]) != "ping" || from.String() != to.String() || time.Since(start) != rtt {
				t.Errorf("link %d: %q from %v after %v, %v", link, buffer[:size], from, time.Since(start), err)
			}
		}
	})
}

func TestNetworkSocketsFailLikeRealOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := NewNetwork(nil, 1)
		conn := must(n.Far.ListenPacket(":7"))
		_, inUse := n.Far.ListenPacket(":7")
		_ = conn.SetReadDeadline(time.Now().Add(time.Second))
		_, _, late := conn.ReadFrom(nil)
		_ = conn.SetReadDeadline(time.Time{})
		_ = conn.Close()
		_, _, closed := conn.ReadFrom(nil)
		_, again := n.Far.ListenPacket(":7")
		if !errors.Is(inUse, syscall.EADDRINUSE) || !errors.Is(late, os.ErrDeadlineExceeded) || !errors.Is(closed, net.ErrClosed) || again != nil {
			t.Errorf("in use: %v; late: %v; closed: %v; again: %v", inUse, late, closed, again)
		}
	})
}
