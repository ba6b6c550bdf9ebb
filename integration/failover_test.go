package integration

import (
	"fmt"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// connectThree returns once each of three links has carried data.
func connectThree(s *harness.CommandSetup) {
	s.T.Helper()
	s.Connect(3)
	for _, relay := range s.Relays {
		s.Dialler.Until("every link carries data", func() bool { return s.Carried(relay) > blockSize })
	}
}

func TestLinksDieInMidTransfer(t *testing.T) {
	t.Parallel()
	for download, deaths := range map[bool][][]int{
		false: {{0}, {1}, {2}, {0, 1}, {0, 2}, {1, 2}},
		true:  {{0}, {0, 1}},
	} {
		for _, dead := range deaths {
			harness.InParallel(t, fmt.Sprint(dead, " download ", download), func(t *testing.T) {
				if !slices.Equal(dead, []int{0, 1}) {
					harness.SkipUnderRaceDetector(t)
				}
				s := newFileSetup(t, download, 3*mib)
				connectThree(s)
				for _, link := range dead {
					s.Relays[link].Kill()
				}
				s.CheckAbsent(fileName)
				_, received := s.Succeeds()
				checkAllTookPart(t, received, 3)
			})
		}
	}
}

func TestLinkStallsAndReturns(t *testing.T) {
	t.Parallel()
	// A short stall ends on the same lanes, and a long one with the link dialled afresh.
	for name, states := range map[string][]string{"short": {"stalled", "down"}, "long": {"down"}} {
		harness.InParallel(t, name, func(t *testing.T) {
			harness.BothWays(t, func(t *testing.T, download bool) {
				s := newFileSetup(t, download, 5*mib)
				connectThree(s)
				s.Relays[0].Stall()
				s.UntilCarried(blockSize, s.Relays[1:]...)
				s.Relays[1].Stall() // so that the end does not come first
				s.Sender.UntilLinkIs(0, states...)
				s.Relays[0].Revive()
				s.Relays[2].Kill()
				s.UntilCarried(2*blockSize, s.Relays[0])
				s.Relays[1].Revive()
				s.Relays[2].Revive()
				_, received := s.Succeeds()
				checkAllTookPart(t, received, 3)
			})
		})
	}
}

func TestLossyLinks(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newFileSetup(t, download, 3*mib)
		s.Link.Loss, s.Link.Burst = 0.05, 3
		s.Connect(3)
		_, received := s.Succeeds()
		checkAllTookPart(t, received, 3)
	})
}
