package transport_test

import (
	"errors"
	"net"
	"net/netip"
	"sync"

	"github.com/udmtransfer/udm/transport"
)

// nowhere is the route of a packet that is lost.
var nowhere netip.AddrPort

// routed returns a link through a socket that asks route where each packet goes.
func (s *callSetup) routed(route func(packet []byte, from netip.AddrPort) netip.AddrPort) transport.Link {
	var forwarding sync.WaitGroup
	s.T.Cleanup(forwarding.Wait)
	conn := loopbackSocket(s.T)
	forwarding.Go(func() {
		for buffer := make([]byte, 2*kib); ; {
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				continue
			}
			if to := route(buffer[:n], from); to != nowhere {
				_, _ = conn.WriteToUDPAddrPort(buffer[:n], to) // a failure is one more lost packet
			}
		}
	})
	return transport.Link{Address: conn.LocalAddr().String()}
}
