package integration

import (
	"fmt"
	"testing"
)

// wire is what the diallers have sent and received.
func (s *scene) wire() (bytes int64) {
	for _, relay := range s.relays {
		bytes += relay.Forward.Counters().Offered.Bytes + relay.Back.Counters().Delivered.Bytes
	}
	return bytes
}

func TestACapByTheMonthHoldsForProcessesThatRunAtOnceOrAreKilled(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		const limit = 5_000_000
		s, state := newFileScene(t, download, 8*mib), t.TempDir()
		s.listen("--serve")
		s.newLinks(3)
		dial := func(i int) *process {
			flag, own := "--to", []string{"--name", fmt.Sprint(i)}
			if download {
				flag, own, s.receiveArgs = "--from", []string{"--out", t.TempDir()}, nil
			}
			s.dialler = s.start(!download, append(own, "--state", state, flag, fmt.Sprintf("%s,name=lte,cap=%d/month", s.relays[i].Addr(), limit))...)
			return s.dialler
		}
		killed := dial(0)
		s.untilCarried(mib, s.relays[0])
		killed.kill()
		for _, p := range []*process{dial(1), dial(2)} {
			p.fails(4, "used up its cap")
		}
		// A kill counts too much by what may be in flight, and receivers too little.
		if wire := s.wire(); wire > limit*115/100 || !download && wire > limit*102/100 || wire < limit/2 {
			t.Errorf("%d bytes crossed under a cap of %d", wire, limit)
		}
		before := s.wire()
		dial(1).fails(4, "used up its cap")
		if more := s.wire() - before; more > limit/20 {
			t.Errorf("a later run used %d more", more)
		}
	})
}
