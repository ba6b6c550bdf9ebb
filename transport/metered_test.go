package transport_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

// cleanAndLossy runs a test both ways on a fast link, with and without retransmissions.
func cleanAndLossy(t *testing.T, test func(t *testing.T, download bool, spec emulator.Spec)) {
	for _, loss := range []float64{0, 0.05} {
		spec := emulator.Spec{Rate: 40, RTT: 10 * time.Millisecond, Queue: 1, Loss: loss}
		harness.InParallel(t, fmt.Sprint("loss ", loss), func(t *testing.T) {
			harness.BothWays(t, func(t *testing.T, download bool) { test(t, download, spec) })
		})
	}
}

// A slow machine sends less in the same time, so it cannot fail this test.
func TestRateIsNeverExceeded(t *testing.T) {
	t.Parallel()
	cleanAndLossy(t, func(t *testing.T, download bool, spec emulator.Spec) {
		const rate, handshakeAndBatch = 400_000, 16 * kib
		s := newCallSetup(t, download, noise(600*kib))
		s.listen()
		link := s.relayed(spec)[0]
		link.Rate = rate
		start := time.Now()
		s.dial(link)
		s.Sender.Until("the end", func() bool {
			sent := s.DataCounters(s.Relays[0]).Offered.Bytes
			if allowed := int64(1.05*rate*time.Since(start).Seconds()) + handshakeAndBatch; sent > allowed {
				t.Fatalf("%d bytes were sent in the time for %d", sent, allowed)
			}
			return s.Sender.hasReturned()
		})
		s.succeeds()
	})
}

func (s *callSetup) checkCap(link int, limit int64) {
	s.T.Helper()
	if used := s.wire(link); used < limit-limit/20 || used > limit+limit/20 {
		s.T.Errorf("link %d used %d bytes of a cap of %d", link, used, limit)
	}
}

func TestCapHolds(t *testing.T) {
	t.Parallel()
	cleanAndLossy(t, func(t *testing.T, download bool, spec emulator.Spec) {
		const limit = 500_000
		s := newCallSetup(t, download, noise(mib))
		s.listen()
		links := s.relayed(spec, harness.SlowLink)
		links[0].Cap = limit
		s.Relays[1].Kill()
		s.dial(links...)
		s.Sender.untilLinkIs(0, transport.LinkCapped)
		s.Relays[1].Revive()
		s.succeeds()
		s.checkCap(0, limit)
	})
}

// The cap belongs to the link, whatever becomes of its lanes and sockets.
func TestCapHoldsAcrossAnOutage(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		// Neither end can count the answers to a dial that was given up, so an
		// outage costs some tens of kilobytes more, whatever the cap.
		const limit = 2 * mib
		s := newCallSetup(t, download, noise(limit+256*kib))
		s.listen()
		links := s.relayed(harness.SlowLink, fastLink)
		links[0].Cap = limit
		s.Relays[1].Kill()
		s.dial(links...)
		s.UntilCarried(limit/4, s.Relays[0])
		s.Relays[0].Kill()
		s.Dialler.untilLinkIs(0, transport.LinkDown)
		s.Relays[0].Revive()
		s.Sender.untilLinkIs(0, transport.LinkCapped)
		s.Relays[1].Revive()
		s.succeeds()
		s.checkCap(0, limit)
	})
}

// Dials that nobody answers are paid for too. They come one at a time, because
// answers to one that lost a race could not be counted.
func TestCapHoldsOnADeadLink(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		const limit, lastDials = 10 * kib, 8 * kib // a dial is counted when it ends
		s := newCallSetup(t, download, nil)
		s.listen()
		link := s.relayed(harness.SlowLink)[0]
		link.Cap = limit
		s.Relays[0].Kill()
		s.dial(link)
		s.Dialler.untilLinkIs(0, transport.LinkCapped)
		if used := s.wire(0); used > limit+lastDials {
			t.Errorf("dialling used %d bytes of a cap of %d", used, limit)
		}
		s.Dialler.ends(transport.ErrTimeout)
	})
}

func TestAllLinksAreCapped(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(2*mib))
		s.listen()
		links := s.relayed(harness.SlowLink, harness.SlowLink)
		links[0].Cap, links[1].Cap = 400_000, 600_000
		s.dial(links...)
		for _, c := range []*call{s.Sender, s.Receiver} {
			if c.ends(transport.ErrTimeout); !strings.Contains(c.err.Error(), "cap") {
				t.Errorf("%s does not name the cause: %v", c.name, c.err)
			}
		}
		s.CheckAbsent(fileName)
		s.checkCap(0, links[0].Cap)
		s.checkCap(1, links[1].Cap)
	})
}

func TestBackupTakesOverAndStandsDown(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(2*mib))
		s.listen()
		links := s.relayed(harness.SlowLink, harness.SlowLink)
		links[1].Backup, links[1].Rate = true, 100_000 // too slow to finish alone
		s.dial(links...)
		s.UntilCarried(200*kib, s.Relays[0])
		s.Relays[0].Kill()
		s.UntilCarried(60*kib, s.Relays[1])
		s.Relays[0].Revive()
		s.Sender.untilLinkIs(1, transport.LinkStandby)
		if _, received := s.succeeds(); received.Links[1].Symbols == 0 {
			t.Errorf("the backup delivered nothing: %+v", received.Links[1])
		}
	})
}

func TestMaxLanesIsRespected(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		lossy := emulator.Spec{Rate: 20, RTT: 30 * time.Millisecond, Queue: 1, Loss: 0.05}
		s := newCallSetup(t, download, noise(3*mib))
		s.listen()
		links := s.relayed(lossy, lossy, lossy)
		links[0].MaxLanes, links[1].MaxLanes = 1, 2
		s.dial(links...)
		s.succeeds()
		most := make([]int, len(links))
		for _, e := range s.Dialler.seen(transport.EventProgress) {
			for i, l := range e.Status.Links {
				most[i] = max(most[i], l.Lanes)
			}
		}
		if !slices.Equal(most[:2], []int{1, 2}) || most[2] <= 2 {
			t.Errorf("links limited to 1, 2 and any number of lanes had %v", most)
		}
	})
}
