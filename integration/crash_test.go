package integration

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// Whichever end is killed is started again, as a supervisor would.
func TestKilledAtRandomUntilDone(t *testing.T) {
	t.Parallel()
	for seed := range 2 * *seeds {
		harness.InParallel(t, fmt.Sprint("seed ", seed), func(t *testing.T) {
			const size = 4 * mib
			s := newFileSetup(t, seed%2 == 1, size)
			random := rand.New(rand.NewPCG(seed, 0))
			s.Connect(3)
			for kills := 0; ; kills++ {
				// The moment is in the handshake, or among the data, or at the commit.
				// Its range grows, so that the transfer ends however little is kept.
				reach := []int64{20 * kib, size / 2, size / 2}[random.IntN(3)] + int64(kills/8)*size
				moment := s.Carried(s.Relays...) + random.Int64N(reach)
				s.Dialler.Until("the moment", func() bool { return s.Carried(s.Relays...) >= moment || s.Has(fileName) })
				victim, other := s.Ends(random.IntN(2) == 0)
				victim.Kill()
				both := random.IntN(3) == 0
				if both || s.Has(fileName) {
					other.Kill()
				}
				if s.Has(fileName) {
					t.Logf("done after %d kills", kills)
					break
				}
				if s.Restart(victim); both {
					s.Restart(other)
				}
			}
			s.Sender.Kill()
			s.Receiver.Kill()
			if want, got := harness.Describe(t, s.From), harness.Describe(t, s.To); got[fileName] != want[fileName] {
				t.Fatalf("the final name holds %s, want %s", got[fileName], want[fileName])
			}
			finishQuickly(s, 3) // finds the file in place, and clears away the rest
			resumes(s, size, size)
		})
	}
}
