package transport_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// A listener that is restarted between the handshakes of a link's lanes leaves
// the dialler with one lane that leads nowhere, beside others that work.
func TestLaneThatTheListenerHasLost(t *testing.T) {
	t.Parallel()
	const quicIdleTimeout = 45 * time.Second
	s := newCallSetup(t, false, noise(100*kib))
	s.listen()
	old := netip.MustParseAddrPort(s.Address)
	s.listen()
	current, dialling := netip.MustParseAddrPort(s.Address), make(chan *call, 1)

	var dialler netip.AddrPort
	var sender *call
	var firstLane string
	answered := false
	s.dial(s.routed(func(packet []byte, from netip.AddrPort) netip.AddrPort {
		if sender == nil {
			sender, firstLane = <-dialling, sourceID(packet)
		}
		connected := len(sender.seen(transport.EventLink)) > 0
		if from != old && from != current {
			dialler = from
		}
		switch {
		case from == current, from == old && !connected:
			answered = true
			return dialler
		case from == dialler && connected:
			return current
		case from == dialler && !answered && sourceID(packet) == firstLane:
			return old
		}
		return nowhere
	}))
	dialling <- s.Sender
	if sent, _ := s.succeeds(); sent.Elapsed >= quicIdleTimeout {
		t.Error("nothing moved until QUIC gave the lane up")
	}
}

// sourceID tells apart the connections that QUIC handshake packets belong to.
func sourceID(packet []byte) string {
	if packet[0]&0x80 == 0 {
		return ""
	}
	rest := packet[6+packet[5]:]
	return string(rest[1 : 1+rest[0]])
}
