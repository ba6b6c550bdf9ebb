package planner

import (
	"math"
	"math/rand/v2"
	"testing"
)

// draw reports whether a block fails, in one trial of the model that a risk describes.
func (r *risk) draw(random *rand.Rand) bool {
	missing := 0
	for t := random.ExpFloat64(); t < r.bursts; t += random.ExpFloat64() {
		for missing++; random.Float64() > r.bursts/r.losses; {
			missing++
		}
	}
	for _, chances := range r.late {
		luck := random.Float64()
		for _, late := range chances {
			if luck < late {
				missing++
			}
		}
	}
	return missing > r.surplus
}

func TestTheRiskAgreesWithTrials(t *testing.T) {
	const trials = 40_000
	random := rand.New(rand.NewPCG(1, 2))
	for range 30 {
		r := risk{surplus: random.IntN(8), losses: 2 * random.Float64(), late: make([][]float64, 1+random.IntN(3))}
		r.bursts = r.losses / (1 + 2*random.Float64())
		for link := range r.late {
			for late, n := 0.0, random.IntN(10); len(r.late[link]) < n; {
				late += 0.004 * random.Float64()
				r.late[link] = append(r.late[link], late)
			}
		}
		failed := 0.0
		for range trials {
			if r.draw(random) {
				failed++
			}
		}
		// The margin is four standard errors, and the chance that two links are late at once.
		share := failed / trials
		if got := r.chance(); math.Abs(got-share) > 4*math.Sqrt(share*(1-share)/trials)+0.002 {
			t.Errorf("%+v: the risk is %.4f, but %.4f of the trials failed", r, got, share)
		}
	}
}
