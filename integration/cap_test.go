package integration

import (
	"fmt"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// diallerTraffic is what the diallers have sent and received.
func diallerTraffic(s *harness.CommandSetup) (bytes int64) {
	for _, relay := range s.Relays {
		bytes += relay.Forward.Counters().Offered.Bytes + relay.Back.Counters().Delivered.Bytes
	}
	return bytes
}

func TestACapByTheMonthHoldsForProcessesThatRunAtOnceOrAreKilled(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		const limit = 5_000_000
		s, state := newFileSetup(t, download, 8*mib), t.TempDir()
		s.Listen("--serve")
		s.NewLinks(3)
		dial := func(i int) *harness.Command {
			flag, own := "--to", []string{"--name", fmt.Sprint(i)}
			if download {
				flag, own, s.ReceiveArgs = "--from", []string{"--out", t.TempDir()}, nil
			}
			s.Dialler = s.Start(!download, append(own, "--state", state, flag, fmt.Sprintf("%s,name=lte,cap=%d/month", s.Relays[i].Addr(), limit))...)
			return s.Dialler
		}
		killed := dial(0)
		s.UntilCarried(mib, s.Relays[0])
		killed.Kill()
		for _, p := range []*harness.Command{dial(1), dial(2)} {
			p.Fails(4, "used up its cap")
		}
		// A kill counts too much by what may be in flight, and receivers too little.
		if wire := diallerTraffic(s); wire > limit*115/100 || !download && wire > limit*102/100 || wire < limit/2 {
			t.Errorf("%d bytes crossed under a cap of %d", wire, limit)
		}
		before := diallerTraffic(s)
		dial(1).Fails(4, "used up its cap")
		if more := diallerTraffic(s) - before; more > limit/20 {
			t.Errorf("a later run used %d more", more)
		}
	})
}
