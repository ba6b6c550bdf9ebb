package integration

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// Whichever end is killed is started again, as a supervisor would.
func TestKilledAtRandomUntilDone(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		inParallel(t, fmt.Sprint("seed ", seed), func(t *testing.T) {
			const size = 4 * mib
			s := newFileScene(t, seed%2 == 1, size)
			random := rand.New(rand.NewPCG(seed, 0))
			s.connect(3)
			for kills := 0; ; kills++ {
				// The moment is in the handshake, or among the data, or at the commit.
				// Its range grows, so that the transfer ends however little is kept.
				reach := []int64{20 * kib, size / 2, size / 2}[random.IntN(3)] + int64(kills/8)*size
				moment := s.carried(s.relays...) + random.Int64N(reach)
				s.dialler.until("the moment", func() bool { return s.carried(s.relays...) >= moment || s.has(fileName) })
				victim, other := s.ends(random.IntN(2) == 0)
				victim.kill()
				both := random.IntN(3) == 0
				if both || s.has(fileName) {
					other.kill()
				}
				if s.has(fileName) {
					t.Logf("done after %d kills", kills)
					break
				}
				if s.restart(victim); both {
					s.restart(other)
				}
			}
			s.sender.kill()
			s.receiver.kill()
			if want, got := describe(t, s.from), describe(t, s.to); got[fileName] != want[fileName] {
				t.Fatalf("the final name holds %s, want %s", got[fileName], want[fileName])
			}
			s.connect(3) // finds the file in place, and clears away the rest
			s.resumes(size, size)
		})
	}
}
