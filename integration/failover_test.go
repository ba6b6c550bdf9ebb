package integration

import (
	"fmt"
	"testing"
)

// connectThree returns once each of three links has carried data.
func (s *scene) connectThree() {
	s.t.Helper()
	s.connect(3)
	for _, relay := range s.relays {
		s.dialler.until("every link carries data", func() bool { return s.carried(relay) > blockSize })
	}
}

func TestLinksDieInMidTransfer(t *testing.T) {
	t.Parallel()
	for download, deaths := range map[bool][][]int{
		false: {{0}, {1}, {2}, {0, 1}, {0, 2}, {1, 2}},
		true:  {{0}, {0, 1}},
	} {
		for _, dead := range deaths {
			inParallel(t, fmt.Sprint(dead, " download ", download), func(t *testing.T) {
				s := newFileScene(t, download, 3*mib)
				s.connectThree()
				for _, link := range dead {
					s.relays[link].Kill()
				}
				s.checkAbsent(fileName)
				_, received := s.succeeds()
				checkAllTookPart(t, received, 3)
			})
		}
	}
}

func TestLinkStallsAndReturns(t *testing.T) {
	t.Parallel()
	// A short stall ends on the same lanes, and a long one with the link dialled afresh.
	for name, states := range map[string][]string{"short": {"stalled", "down"}, "long": {"down"}} {
		inParallel(t, name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, download bool) {
				s := newFileScene(t, download, 5*mib)
				s.connectThree()
				s.relays[0].Stall()
				s.untilCarried(blockSize, s.relays[1:]...)
				s.relays[1].Stall() // so that the end does not come first
				s.sender.untilLinkIs(0, states...)
				s.relays[0].Revive()
				s.relays[2].Kill()
				s.untilCarried(2*blockSize, s.relays[0])
				s.relays[1].Revive()
				s.relays[2].Revive()
				_, received := s.succeeds()
				checkAllTookPart(t, received, 3)
			})
		})
	}
}

func TestLossyLinks(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newFileScene(t, download, 3*mib)
		s.link.Loss, s.link.Burst = 0.05, 3
		s.connect(3)
		_, received := s.succeeds()
		checkAllTookPart(t, received, 3)
	})
}
