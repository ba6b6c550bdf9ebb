package transport_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

// cleanAndLossy runs a test both ways on a fast link, with and without retransmissions.
func cleanAndLossy(t *testing.T, test func(t *testing.T, download bool, spec emulator.Spec)) {
	for _, loss := range []float64{0, 0.05} {
		spec := emulator.Spec{Rate: 40, RTT: 10 * time.Millisecond, Queue: 1, Loss: loss}
		inParallel(t, fmt.Sprint("loss ", loss), func(t *testing.T) {
			bothWays(t, func(t *testing.T, download bool) { test(t, download, spec) })
		})
	}
}

// A slow machine sends less in the same time, so it cannot fail this test.
func TestRateIsNeverExceeded(t *testing.T) {
	t.Parallel()
	cleanAndLossy(t, func(t *testing.T, download bool, spec emulator.Spec) {
		const rate, handshakeAndBatch = 400_000, 16 * kib
		s := newScene(t, download, noise(600*kib))
		s.listen()
		link := s.relayed(spec)[0]
		link.Rate = rate
		start := time.Now()
		s.dial(link)
		s.sender.until("the end", func() bool {
			sent := s.dataWay(0).Offered.Bytes
			if allowed := int64(1.05*rate*time.Since(start).Seconds()) + handshakeAndBatch; sent > allowed {
				t.Fatalf("%d bytes were sent in the time for %d", sent, allowed)
			}
			return s.sender.hasReturned()
		})
		s.succeeds()
	})
}

func (s *scene) checkCap(link int, limit int64) {
	s.t.Helper()
	if used := s.wire(link); used < limit-limit/20 || used > limit+limit/20 {
		s.t.Errorf("link %d used %d bytes of a cap of %d", link, used, limit)
	}
}

func TestCapHolds(t *testing.T) {
	t.Parallel()
	cleanAndLossy(t, func(t *testing.T, download bool, spec emulator.Spec) {
		const limit = 500_000
		s := newScene(t, download, noise(mib))
		s.listen()
		links := s.relayed(spec, slowLink)
		links[0].Cap = limit
		s.relays[1].Kill()
		s.dial(links...)
		s.sender.untilLinkIs(0, transport.LinkCapped)
		s.relays[1].Revive()
		s.succeeds()
		s.checkCap(0, limit)
	})
}

// The cap belongs to the link, whatever becomes of its lanes and sockets.
func TestCapHoldsAcrossAnOutage(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		// Neither end can count the answers to a dial that was given up, so an
		// outage costs some tens of kilobytes more, whatever the cap.
		const limit = 2 * mib
		s := newScene(t, download, noise(limit+256*kib))
		s.listen()
		links := s.relayed(slowLink, fastLink)
		links[0].Cap = limit
		s.relays[1].Kill()
		s.dial(links...)
		s.untilCarried(0, limit/4)
		s.relays[0].Kill()
		s.dialler.untilLinkIs(0, transport.LinkDown)
		s.relays[0].Revive()
		s.sender.untilLinkIs(0, transport.LinkCapped)
		s.relays[1].Revive()
		s.succeeds()
		s.checkCap(0, limit)
	})
}

// Dials that nobody answers are paid for too. They come one at a time, because
// answers to one that lost a race could not be counted.
func TestCapHoldsOnADeadLink(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		const limit, lastDials = 10 * kib, 8 * kib // a dial is counted when it ends
		s := newScene(t, download, nil)
		s.listen()
		link := s.relayed(slowLink)[0]
		link.Cap = limit
		s.relays[0].Kill()
		s.dial(link)
		s.dialler.untilLinkIs(0, transport.LinkCapped)
		if used := s.wire(0); used > limit+lastDials {
			t.Errorf("dialling used %d bytes of a cap of %d", used, limit)
		}
		s.dialler.ends(transport.ErrTimeout)
	})
}

func TestAllLinksAreCapped(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newScene(t, download, noise(2*mib))
		s.listen()
		links := s.relayed(slowLink, slowLink)
		links[0].Cap, links[1].Cap = 400_000, 600_000
		s.dial(links...)
		for _, c := range []*call{s.sender, s.receiver} {
			if c.ends(transport.ErrTimeout); !strings.Contains(c.err.Error(), "cap") {
				t.Errorf("%s does not name the cause: %v", c.name, c.err)
			}
		}
		s.checkNoFile()
		s.checkCap(0, links[0].Cap)
		s.checkCap(1, links[1].Cap)
	})
}

func TestBackupIsIdle(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newScene(t, download, noise(2*mib))
		s.listen()
		links := s.relayed(slowLink, slowLink)
		links[1].Backup = true
		s.dial(links...)
		s.sender.untilLinkIs(1, transport.LinkStandby)
		s.untilCarried(0, 512*kib)
		setUp := s.wire(1)
		sent, _ := s.succeeds()
		// A busy machine can hold up the main link, and then the backup is right to work.
		for _, e := range s.sender.seen(transport.EventLink) {
			if main := e.Status.Links[0]; e.Link.Index == 1 && e.Link.State == transport.LinkUp && e.Status.Elapsed > 300*time.Millisecond &&
				(main.Index != 0 || main.State != transport.LinkUp) {
				t.Skip("the main link stalled")
			}
		}
		if backup := sent.Links[1]; backup.Symbols > 0 || backup.State != transport.LinkStandby || setUp > 64*kib || s.wire(1)-setUp > 8*kib {
			t.Errorf("the backup used %d bytes, %d of them to connect: %+v", s.wire(1), setUp, backup)
		}
	})
}

func TestBackupTakesOverAndStandsDown(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newScene(t, download, noise(2*mib))
		s.listen()
		links := s.relayed(slowLink, slowLink)
		links[1].Backup, links[1].Rate = true, 100_000 // too slow to finish alone
		s.dial(links...)
		s.untilCarried(0, 200*kib)
		s.relays[0].Kill()
		s.untilCarried(1, 60*kib)
		s.relays[0].Revive()
		s.sender.untilLinkIs(1, transport.LinkStandby)
		if _, received := s.succeeds(); received.Links[1].Symbols == 0 {
			t.Errorf("the backup delivered nothing: %+v", received.Links[1])
		}
	})
}

func TestMaxLanesIsRespected(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		lossy := emulator.Spec{Rate: 20, RTT: 30 * time.Millisecond, Queue: 1, Loss: 0.05}
		s := newScene(t, download, noise(3*mib))
		s.listen()
		links := s.relayed(lossy, lossy, lossy)
		links[0].MaxLanes, links[1].MaxLanes = 1, 2
		s.dial(links...)
		s.succeeds()
		most := make([]int, len(links))
		for _, e := range s.dialler.seen(transport.EventProgress) {
			for i, l := range e.Status.Links {
				most[i] = max(most[i], l.Lanes)
			}
		}
		if !slices.Equal(most[:2], []int{1, 2}) || most[2] <= 2 {
			t.Errorf("links limited to 1, 2 and any number of lanes had %v", most)
		}
	})
}
