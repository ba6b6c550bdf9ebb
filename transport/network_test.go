package transport_test

import (
	"net"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

func TestFirstLinkIsDeadAndKeepsBeingTried(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newScene(t, download, noise(mib))
		s.listen()
		links := s.relayed(slowLink, slowLink)
		s.relays[0].Kill()
		s.dial(links...)
		s.untilCarried(1, 300*kib)
		s.relays[1].Kill()
		s.relays[0].Revive()
		s.succeeds()
	})
}

func TestFirstLinkDoesNotResolve(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newScene(t, download, noise(300*kib))
		s.listen()
		// An empty label cannot be put in a query, so none is sent.
		s.dial(transport.Link{Address: "no..name:7457"}, s.relayed(slowLink)[0])
		s.succeeds()
		if l := s.dialler.status.Links[0]; l.State != transport.LinkDown || l.Reason == "" || l.Remedy == "" {
			t.Errorf("the link ended as %+v", l)
		}
	})
}

func TestAllLinksAreDownForAWhile(t *testing.T) {
	t.Parallel()
	for _, outage := range []emulator.State{emulator.Down, emulator.Stalled} {
		inParallel(t, outage.String(), func(t *testing.T) {
			bothWays(t, func(t *testing.T, download bool) {
				s := newScene(t, download, noise(2*mib))
				s.connect(slowLink, slowLink)
				s.untilCarried(0, 200*kib)
				s.untilCarried(1, 1)
				for _, relay := range s.relays {
					relay.SetState(outage)
				}
				for i := range s.relays {
					s.sender.untilLinkIs(i, transport.LinkDown)
					s.receiver.untilLinkIs(i, transport.LinkDown)
				}
				for _, relay := range s.relays {
					relay.Revive()
				}
				s.succeeds()
			})
		})
	}
}

func TestLinksAreOnlyUpInTurn(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newScene(t, download, noise(1536*kib))
		s.source.BlockSymbols = 256 // so that one block spans several turns
		s.listen()
		links := s.relayed(slowLink, slowLink, slowLink)
		s.relays[1].Kill()
		s.relays[2].Kill()
		s.dial(links...)
		for turn := range 4 {
			s.untilCarried(turn%3, 200*kib)
			s.relays[turn%3].Kill()
			s.relays[(turn+1)%3].Revive()
		}
		if _, received := s.succeeds(); received.CodedSymbols == 0 {
			t.Error("no coded symbol took part")
		}
	})
}

func TestLinksThatDieForGoodEndInATimeout(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newScene(t, download, noise(1536*kib))
		s.config.Timeout, s.config.BlockEvents = shortTimeout, true
		s.connect(slowLink)
		s.receiver.until("a block is stored", func() bool { return len(s.receiver.seen(transport.EventBlock)) > 0 })
		s.relays[0].Kill()
		s.sender.ends(transport.ErrTimeout)
		held := s.receiver.ends(transport.ErrTimeout).Bytes
		s.checkNoFile()

		s.config.Timeout = 0
		s.connect(slowLink, slowLink)
		if _, received := s.succeeds(); received.ResumedBytes != held || held == 0 {
			t.Errorf("resumed %d bytes of the %d that had arrived", received.ResumedBytes, held)
		}
	})
}

func TestPathWithSmallMTU(t *testing.T) {
	t.Parallel()
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		inParallel(t, address, func(t *testing.T) {
			needAddress(t, address)
			bothWays(t, func(t *testing.T, download bool) {
				narrow := slowLink
				narrow.MTU = 1280
				s := newScene(t, download, noise(512*kib))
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
		inParallel(t, name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, download bool) {
				s := newScene(t, download, noise(mib))
				s.listen(test.listen)
				_, port, err := net.SplitHostPort(s.addresses[0])
				noError(t, err)
				var links []transport.Link
				for _, host := range test.hosts {
					needAddress(t, net.JoinHostPort(host, "0"))
					// A relay, like a NAT, takes replies only from the address that it dialled.
					s.addresses[0] = net.JoinHostPort(host, port)
					links = append(links, s.relayed(slowLink)...)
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
