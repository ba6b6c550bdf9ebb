package live

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

const length, latency = 2 * time.Second, 150 * time.Millisecond

func simulate(t *testing.T, seed uint64, latency time.Duration, links ...string) *Simulation {
	t.Helper()
	o := Options{Seed: seed, Length: length, Latency: latency}
	for _, link := range links {
		spec, err := emulator.ParseSpec(link)
		if err != nil {
			t.Fatal(err)
		}
		o.Links = append(o.Links, spec)
	}
	return New(o)
}

func advance(t *testing.T, s *Simulation, span time.Duration) (counts []Counts) {
	t.Helper()
	if err := s.Advance(span); err != nil {
		t.Fatal(err)
	}
	for _, w := range s.Ways() {
		counts = append(counts, w.Counts())
	}
	return counts
}

func TestNoWayIsFavouredWhereTheLinksDecide(t *testing.T) {
	all := madeBy(length)
	for _, c := range []struct {
		link         string
		onTime, lost int64
	}{{"rtt=20ms", all, 0}, {"down=0s-", 0, all}} {
		s := simulate(t, 1, latency, c.link, c.link)
		for i, got := range advance(t, s, s.End()) {
			if got.OnTime != c.onTime || got.Lost != c.lost || got.Late != 0 {
				t.Errorf("%s over %s: %+v", s.Ways()[i].Name, c.link, got)
			}
		}
	}
}

func TestWhatTakesLongerThanTheLatencyIsLate(t *testing.T) {
	s := simulate(t, 1, 20*time.Millisecond, "rtt=80ms,loss=1")
	for i, got := range advance(t, s, s.End()) {
		if got.OnTime != 0 || got.Late <= got.Lost {
			t.Errorf("%s: %+v", s.Ways()[i].Name, got)
		}
	}
}

func TestCopyingCostsTheFeedOnEachLinkAndNeedsOnlyOne(t *testing.T) {
	s := simulate(t, 1, latency, "loss=50", "down=1s-", "rtt=200ms")
	got := advance(t, s, s.End())[0]
	if cost := float64(got.Sent) / float64(got.Feed); got.Missed() != 0 || cost < 3 || cost > 3.3 {
		t.Errorf("%+v", got)
	}
}

func TestTheSeedDecidesTheResultAndTheStepsDoNot(t *testing.T) {
	result := func(seed uint64, step time.Duration) (counts []Counts) {
		s := simulate(t, seed, latency, "rtt=100ms,loss=5,jitter=10ms", "rtt=120ms,loss=5,stall=1s-1200ms")
		for s.now < s.End() {
			counts = advance(t, s, step)
		}
		return counts
	}
	whole := result(1, time.Minute)
	if stepped := result(1, 7*tick); !slices.Equal(whole, stepped) {
		t.Errorf("%+v at once, but %+v in steps", whole, stepped)
	}
	if slices.Equal(whole, result(2, time.Minute)) {
		t.Error("another seed changed nothing")
	}
}

func TestEveryDatagramIsCountedOnceWhateverHappensToTheLinks(t *testing.T) {
	kinds := []string{"rate=unlimited,rtt=0s", "rate=1", "back=0.1,jitter=30ms", "reorder=20,rtt=90ms", "mtu=1000", "police=20,rate=2"}
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		s := simulate(t, seed, time.Duration(10+random.IntN(400))*time.Millisecond, kinds[seed%6], kinds[random.IntN(6)])
		counts := advance(t, s, 0)
		for s.now < s.End() {
			s.SetState(random.IntN(2), emulator.State(max(0, random.IntN(6)-3)))
			s.SetLoss(random.IntN(2), random.Float64()/5)
			before := counts
			counts = advance(t, s, 100*time.Millisecond)
			for i, c := range counts {
				counted := c.OnTime + c.Missed()
				if c.OnTime < before[i].OnTime || c.Missed() < before[i].Missed() || c.Lost < 0 ||
					counted > s.made || s.now == s.End() && counted != s.made {
					t.Fatalf("seed %d, %s at %v: %+v after %+v, of %d", seed, s.Ways()[i].Name, s.now, c, before[i], s.made)
				}
			}
		}
	}
}
