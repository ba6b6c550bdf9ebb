package quic

import (
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
)

// A nat forwards one client's packets, from a port that can change.
type nat struct {
	site    *site
	inside  *net.UDPConn
	outside atomic.Pointer[net.UDPConn]
	client  atomic.Pointer[netip.AddrPort]
	readers sync.WaitGroup
}

func newNAT(s *site) *nat {
	inside, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	s.must(err)
	n := &nat{site: s, inside: inside}
	n.rebind()
	n.forward(inside, func(packet []byte, from netip.AddrPort) {
		n.client.Store(&from)
		_, _ = n.outside.Load().Write(packet)
	})
	s.t.Cleanup(func() {
		_, _ = inside.Close(), n.outside.Load().Close()
		n.readers.Wait()
	})
	return n
}

func (n *nat) forward(conn *net.UDPConn, send func(packet []byte, from netip.AddrPort)) {
	n.readers.Go(func() {
		for buffer := make([]byte, 1500); ; {
			size, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			send(buffer[:size], from)
		}
	})
}

func (n *nat) rebind() {
	outside, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(n.site.Address())))
	n.site.must(err)
	n.forward(outside, func(packet []byte, _ netip.AddrPort) { _, _ = n.inside.WriteToUDPAddrPort(packet, *n.client.Load()) })
	if old := n.outside.Swap(outside); old != nil {
		n.site.must(old.Close())
	}
}

func TestALaneOutlastsAChangeOfItsPort(t *testing.T) {
	s := newSite(t)
	n := newNAT(s)
	config, err := identity.ClientTLS(s.key, framing.ALPN)
	s.must(err)
	d := s.newDialer(n.inside.LocalAddr().String(), config)
	defer d.Close()
	near, err := d.Dial(t.Context())
	s.must(err)
	s.must(near.Write(greeting))
	far := receive(t, s.admitted)
	for range 3 {
		for _, ends := range [][2]lane.Lane{{near, far}, {far, near}} {
			s.must(ends[0].Write(greeting))
			_, err = lane.ReadHello(ends[1])
			s.must(err)
		}
		n.rebind()
	}
}
