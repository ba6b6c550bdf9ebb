package link

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

// A session ticks only at NextChange while its links are silent, and must miss nothing by that.
func TestSilentLinksChangeOnTimeWithFewTicks(t *testing.T) {
	type change struct {
		state event.LinkState
		at    time.Duration
	}
	const fine, coarse = time.Millisecond, 100 * time.Millisecond
	follow := func(seed uint64, longest time.Duration) (changes [2][]change) {
		random := rand.New(rand.NewPCG(seed, 0))
		table := NewTable(start.Add(-backupGrace), random.IntN(2) == 0, -1)
		rtt := time.Duration(1+random.IntN(300)) * time.Millisecond
		links := []*Link{connected(table, Spec{Rate: 1000 << random.IntN(10)}, rtt), connected(table, Spec{Backup: true}, rtt)}
		links[0].SetUse(Use{InFlight: random.IntN(2) == 0})
		if random.IntN(2) == 0 {
			links[0].AllowSparsePulses()
		}
		for now := start; now.Sub(start) < 4*time.Second; {
			next := now.Add(longest)
			for i, l := range links {
				if state := l.NextState(now); l.SetState(state) {
					changes[i] = append(changes[i], change{state, now.Sub(start)})
				}
				next = l.NextChange(now, next)
			}
			now = next
		}
		return changes
	}
	alike := func(a, b change) bool { return a.state == b.state && (a.at-b.at).Abs() <= 2*fine }
	for seed := range uint64(100) {
		got, want := follow(seed, coarse), follow(seed, fine)
		if len(want[0]) != 3 || len(want[1]) < 2 || !slices.EqualFunc(got[0], want[0], alike) || !slices.EqualFunc(got[1], want[1], alike) {
			t.Fatalf("seed %d: got %v, want %v", seed, got, want)
		}
	}
}
