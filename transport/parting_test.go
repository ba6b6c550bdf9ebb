package transport_test

import (
	"net/netip"
	"os"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

func TestLastAcknowledgementIsLost(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(100*kib))
		s.config.Timeout = shortTimeout
		s.listen()
		s.dial(s.linkThatDropsTheResult(1 << 30))
		s.Receiver.ends(nil)
		s.Sender.ends(transport.ErrTimeout)
		s.CheckSame()

		s.config.Timeout = 0
		s.connect(harness.SlowLink)
		if sent, _ := s.succeeds(); sent.ResumedBytes != sent.Total {
			t.Errorf("the second run found %d bytes of %d in place", sent.ResumedBytes, sent.Total)
		}
	})
}

func TestLastAcknowledgementIsRepeated(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(100*kib))
		s.listen()
		s.dial(s.linkThatDropsTheResult(8))
		s.succeeds()
	})
}

// linkThatDropsTheResult loses this many of the receiver's packets, from the
// moment at which the file has its final name.
func (s *callSetup) linkThatDropsTheResult(packets int) transport.Link {
	listener, final := netip.MustParseAddrPort(s.Address), s.finalPath()
	var dialler netip.AddrPort
	return s.routed(func(_ []byte, from netip.AddrPort) netip.AddrPort {
		to := dialler
		if from != listener {
			dialler, to = from, listener
		}
		if _, err := os.Lstat(final); err == nil && packets > 0 && (from == listener) != s.Download {
			packets--
			return nowhere
		}
		return to
	})
}
