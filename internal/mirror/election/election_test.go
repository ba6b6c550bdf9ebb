package election

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// Ballots are written with a letter for each digest.
func digests(ballot string) (list []Digest) {
	for _, letter := range []byte(ballot) {
		list = append(list, Digest{letter})
	}
	return list
}

func among(ballots ...string) *Election {
	e := New(len(ballots))
	for i, ballot := range ballots {
		e.Begin(i, [16]byte{byte(i + 1)})
		e.Add(i, digests(ballot)...)
	}
	e.Count()
	return e
}

func chooses(t *testing.T, e *Election, want string) {
	t.Helper()
	if e.Count(); !slices.Equal(e.Chosen(), digests(want)) {
		t.Errorf("the choice is %x; want %s", e.Chosen(), want)
	}
}

func everyone(int) bool { return true }

// winner is the rule itself, for whole ballots of one length.
func winner(ballots []string) string {
	for at := range ballots[0] {
		votes := make(map[byte]int)
		for _, ballot := range ballots {
			votes[ballot[at]]++
		}
		best := slices.MaxFunc(ballots, func(a, b string) int { return votes[a[at]] - votes[b[at]] })
		ballots = slices.DeleteFunc(slices.Clone(ballots), func(ballot string) bool { return ballot[at] != best[at] })
	}
	return ballots[0]
}

func TestTheOrderOfVotesChangesNothing(t *testing.T) {
	const length = 5
	for seed := range uint64(3000) {
		r := rand.New(rand.NewPCG(seed, 0))
		ballots := make([]string, 1+r.IntN(7))
		var turns []int
		for i := range ballots {
			for range length {
				ballots[i], turns = ballots[i]+string("aaaabc"[r.IntN(6)]), append(turns, i)
			}
		}
		r.Shuffle(len(turns), func(i, j int) { turns[i], turns[j] = turns[j], turns[i] })
		want, e, cast := winner(ballots), among(make([]string, len(ballots))...), make([]int, len(ballots))
		for _, i := range turns {
			before := slices.Clone(e.Chosen())
			e.Add(i, Digest{ballots[i][cast[i]]})
			cast[i]++
			kept, chosen := e.Count(), e.Chosen()
			if !slices.Equal(chosen[:kept], before[:kept]) {
				t.Fatalf("%q: of %x, %d are said to stand in %x", ballots, before, kept, chosen)
			}
			if !slices.ContainsFunc(ballots, func(b string) bool { return slices.Equal(chosen, digests(b)[:len(chosen)]) }) {
				t.Fatalf("%q: %x is a blend", ballots, chosen)
			}
			for n := 1; n <= len(chosen); n++ {
				if e.Settled(n, everyone) && !slices.Equal(chosen[:n], digests(want)[:n]) {
					t.Fatalf("%q: %x is settled too soon, after %v", ballots, chosen[:n], cast)
				}
			}
			for m, ballot := range ballots {
				if e.Lost(m) && ballot == want {
					t.Fatalf("%q: mirror %d is given up too soon, after %v", ballots, m, cast)
				}
			}
		}
		if chooses(t, e, want); !e.Settled(length, everyone) {
			t.Fatalf("%q is never settled", ballots)
		}
	}
}

func TestATieGoesToAMirrorThatAnswers(t *testing.T) {
	e := among("ab", "ac")
	chooses(t, e, "ab")
	e.SetAnswers(0, false)
	chooses(t, e, "ac")
}

func TestTheVotesOfSilentMirrorsStandUntilTheyAreWithdrawn(t *testing.T) {
	e := among("ac", "ab", "ab")
	e.SetAnswers(1, false)
	e.SetAnswers(2, false)
	if chooses(t, e, "ab"); e.Lost(0) {
		t.Error("the only mirror that answers is given up")
	}
	e.Withdraw(2)
	chooses(t, e, "ac")
}

func TestOneVoterHasOneVote(t *testing.T) {
	e := among("ab", "ac", "")
	e.Begin(2, [16]byte{2})
	e.Add(2, digests("ac")...)
	chooses(t, e, "ab")
}

func TestWhatIsFixedStays(t *testing.T) {
	e := among("ab", "", "")
	e.Fix(2)
	for i := range 2 {
		e.Add(1+i, digests("aaa")...)
	}
	if chooses(t, e, "ab"); !e.Lost(1) {
		t.Error("a mirror that differs from what is fixed may still win")
	}
}
