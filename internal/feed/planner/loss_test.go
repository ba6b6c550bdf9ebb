package planner

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

// offer sends a full packet every 2 ms over a link for a minute, unless a firm ceiling forbids it.
// Before that the link is idle. It returns the shares that were held back and lost in the second half.
func (s *loss) offer(t *testing.T, link string, seed uint64) (held, lostShare float64) {
	spec, err := emulator.ParseSpec(link)
	if err != nil {
		t.Fatal(err)
	}
	const start, step, steps = time.Minute, 2 * ms, 30_000
	model := emulator.NewModel[*packet](spec, seed)
	var flight []*packet
	var outages lateness
	var lostFrames float64
	for i := range steps {
		now := start + time.Duration(i)*step
		if !s.ceiling.firm || s.ceiling.allows(now) {
			k := &packet{size: fullPacket, sentAt: now, state: lost}
			s.ceiling.spend(now, k.size)
			model.Offer(now, k, k.size)
			flight = append(flight, k)
		} else if i >= steps/2 {
			held++
		}
		for k, ok := model.Take(now); ok; k, ok = model.Take(now) {
			k.state = arrived
		}
		for ; len(flight) > 0 && flight[0].sentAt < now-100*ms; flight = flight[1:] {
			if s.count(now, flight[0], 0, &outages); flight[0].state == lost && i >= steps/2 {
				lostFrames++
			}
		}
	}
	return held / (steps / 2), lostFrames / (steps/2 - held)
}

func TestRandomLossIsMeasuredAndHoldsNothingBack(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for seed := range uint64(20) {
		percent := 25 * random.Float64() * random.Float64()
		link := fmt.Sprintf("rate=20,rtt=40ms,loss=%.2f,burst=%d", percent, 1+seed%3)
		var s loss
		if held, _ := s.offer(t, link, seed); held > 0.01 || math.Abs(100*s.rate()-percent) > 1+percent/3 {
			t.Errorf("%s: %.3f was held back, and the loss is taken for %.3f", link, held, s.rate())
		}
	}
}

func TestAPolicerGetsACeilingNearItsRate(t *testing.T) {
	const offered = fullPacket * 8 / 2000.0 // Mbit/s
	for seed, mbit := range []float64{0.5, 1, 2, 3, 4} {
		link := fmt.Sprintf("rate=%v,rtt=40ms,police=20,loss=1", mbit)
		var s loss
		if held, lost := s.offer(t, link, uint64(seed)); (1-held)*offered < 0.85*mbit || lost > 0.08 {
			t.Errorf("%s: %.2f Mbit/s were sent, of which %.3f was lost", link, (1-held)*offered, lost)
		}
	}
}
