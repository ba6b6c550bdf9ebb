package quic

import (
	"net"
	"testing"

	"github.com/udmtransfer/udm/framing"
)

func atPort(port int) net.Addr { return &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port} }

func TestAPacketWakesOnlyItsOwnSessionUnlessItsAddressIsNew(t *testing.T) {
	var p peers
	wakes := []chan struct{}{make(chan struct{}, 1), make(chan struct{}, 1)}
	for port, wake := range wakes {
		arrivals, _ := p.join(atPort(port))
		arrivals.Notify(wake)
	}
	if p.announce(atPort(0)); len(wakes[0]) != 1 || len(wakes[1]) != 0 {
		t.Error("a packet did not wake just its own session")
	}
	if p.announce(atPort(99)); len(wakes[1]) != 1 {
		t.Error("a peer that has moved would not be woken")
	}
}

func TestFurtherLanesAreBoundedButAFirstOneIsNeverRefused(t *testing.T) {
	var p peers
	var leaves []func()
	const addresses = 100
	for port := range addresses {
		lanes := 0
		for ; lanes < 2*framing.MaxLanes && p.hasRoomFor(atPort(port)); lanes++ {
			_, leave := p.join(atPort(port))
			leaves = append(leaves, leave)
		}
		if lanes == 0 || port == 0 && lanes < 2*framing.MaxLanes || p.lanes > addresses+maxFurtherLanes {
			t.Fatalf("address %d has %d of %d lanes", port, lanes, p.lanes)
		}
	}
	for _, leave := range leaves {
		leave()
	}
	if p.lanes != 0 || len(p.byAddress) != 0 {
		t.Errorf("%d lanes to %d addresses are left", p.lanes, len(p.byAddress))
	}
}
