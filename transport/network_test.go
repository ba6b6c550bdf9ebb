package transport_test

import (
	"net"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

func TestFirstLinkIsDeadAndKeepsBeingTried(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(mib))
		s.listen()
		links := s.relayed(harness.SlowLink, harness.SlowLink)
		s.Relays[0].Kill()
		s.dial(links...)
		s.UntilCarried(300*kib, s.Relays[1])
		s.Relays[1].Kill()
		s.Relays[0].Revive()
		s.succeeds()
	})
}

func TestFirstLinkDoesNotResolve(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(300*kib))
		s.listen()
		// An empty label cannot be put in a query, so none is sent.
		s.dial(transport.Link{Address: "no..name:7457"}, s.relayed(harness.SlowLink)[0])
		s.succeeds()
		if l := s.Dialler.status.Links[0]; l.State != transport.LinkDown || l.Reason == "" || l.Remedy == "" {
			t.Errorf("the link ended as %+v", l)
		}
	})
}

func TestAllLinksAreDownForAWhile(t *testing.T) {
	t.Parallel()
	for _, outage := range []emulator.State{emulator.Down, emulator.Stalled} {
		harness.InParallel(t, outage.String(), func(t *testing.T) {
			harness.BothWays(t, func(t *testing.T, download bool) {
				s := newCallSetup(t, download, noise(2*mib))
				s.connect(harness.SlowLink, harness.SlowLink)
				s.UntilCarried(200*kib, s.Relays[0])
				s.UntilCarried(1, s.Relays[1])
				s.SetLinks(outage)
				for i := range s.Relays {
					s.Sender.untilLinkIs(i, transport.LinkDown)
					s.Receiver.untilLinkIs(i, transport.LinkDown)
				}
				s.SetLinks(emulator.Up)
				s.succeeds()
			})
		})
	}
}

func TestLinksAreOnlyUpInTurn(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(1536*kib))
		s.source.BlockSymbols = 256 // so that one block spans several turns
		s.listen()
		links := s.relayed(harness.SlowLink, harness.SlowLink, harness.SlowLink)
		s.Relays[1].Kill()
		s.Relays[2].Kill()
		s.dial(links...)
		for turn := range 4 {
			s.UntilCarried(200*kib, s.Relays[turn%3])
			s.Relays[turn%3].Kill()
			s.Relays[(turn+1)%3].Revive()
		}
		if _, received := s.succeeds(); received.CodedSymbols == 0 {
			t.Error("no coded symbol took part")
		}
	})
}

func TestLinksThatDieForGoodEndInATimeout(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(1536*kib))
		s.config.Timeout, s.config.BlockEvents = shortTimeout, true
		s.connect(harness.SlowLink)
		s.Receiver.Until("a block is stored", func() bool { return len(s.Receiver.seen(transport.EventBlock)) > 0 })
		s.Relays[0].Kill()
		s.Sender.ends(transport.ErrTimeout)
		held := s.Receiver.ends(transport.ErrTimeout).Bytes
		s.CheckAbsent(fileName)

		s.config.Timeout = 0
		s.connect(harness.SlowLink, harness.SlowLink)
		if _, received := s.succeeds(); received.ResumedBytes != held || held == 0 {
			t.Errorf("resumed %d bytes of the %d that had arrived", received.ResumedBytes, held)
		}
	})
}

func TestPathWithSmallMTU(t *testing.T) {
	t.Parallel()
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		harness.InParallel(t, address, func(t *testing.T) {
			needAddress(t, address)
			harness.BothWays(t, func(t *testing.T, download bool) {
				narrow := harness.SlowLink
				narrow.MTU = 1280
				s := newCallSetup(t, download, noise(512*kib))
				s.listen(address)
				s.dial(s.relayed(narrow)...)
				s.succeeds()
			})
		})
	}
}

func TestWildcardListener(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		listen string
		hosts  []string
	}{
		"second address":      {"0.0.0.0:0", []string{"127.0.0.2", "127.0.0.1"}},
		"second, in a dual":   {":0", []string{"127.0.0.2", "127.0.0.1"}},
		"IPv4 and IPv6 mixed": {":0", []string{"127.0.0.1", "::1"}},
	} {
		harness.InParallel(t, name, func(t *testing.T) {
			harness.BothWays(t, func(t *testing.T, download bool) {
				s := newCallSetup(t, download, noise(mib))
				s.listen(test.listen)
				_, port, err := net.SplitHostPort(s.Address)
				noError(t, err)
				var links []transport.Link
				for _, host := range test.hosts {
					needAddress(t, net.JoinHostPort(host, "0"))
					// A relay, like a NAT, takes replies only from the address that it dialled.
					s.Address = net.JoinHostPort(host, port)
					links = append(links, s.relayed(harness.SlowLink)...)
				}
				s.dial(links...)
				sent, _ := s.succeeds()
				idle := func(l transport.LinkStatus) bool { return l.Symbols == 0 }
				if len(sent.Links) != len(links) || slices.ContainsFunc(sent.Links, idle) {
					t.Errorf("not every link was used: %+v", sent.Links)
				}
			})
		})
	}
}

func needAddress(t *testing.T, address string) {
	t.Helper()
	conn, err := net.ListenPacket("udp", address)
	if err != nil {
		t.Skipf("this machine lacks the address: %v", err)
	}
	noError(t, conn.Close())
}
