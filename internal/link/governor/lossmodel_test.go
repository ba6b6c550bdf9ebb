package governor

import (
	"math"
	"math/rand/v2"
	"testing"
)

// A lossyLink drops a share of its packets at random, and all that exceed its limit.
type lossyLink struct {
	random, limit float64
	source        *rand.Rand
}

// read returns the reading of 200 packets that are sent at a rate.
func (l lossyLink) read(rate float64) reading {
	const packets = 200
	passing, lost := min(1-l.random, l.limit/rate), 0.0
	for range packets {
		if l.source.Float64() > passing {
			lost++
		}
	}
	return reading{delivered: rate * (1 - lost/packets), loss: lossCount{packets, lost}}
}

// teach gives a model readings at rates from half of a rate to one and a half times it.
func (l lossyLink) teach(m *lossModel, rate float64) {
	for i := range 30 {
		m.update(l.read(rate * (0.5 + float64(i%5)/4)))
	}
}

func TestTheLossModelTellsRandomLossFromALimit(t *testing.T) {
	for seed := range uint64(20) {
		source := rand.New(rand.NewPCG(seed, 0))
		rate, random := 1e3*math.Pow(1e4, source.Float64()), 0.2*source.Float64()
		for _, limit := range []float64{math.Inf(1), 0.8 * rate} {
			m := newLossModel(rate, false)
			lossyLink{random, limit, source}.teach(m, rate)
			got, top := m.limit(0.5), 1.5*rate*(1-random)
			if math.IsInf(limit, 1) && got < top || !math.IsInf(limit, 1) && math.Abs(got/limit-1) > 0.1 {
				t.Errorf("seed %d: a limit of %.0f, at about %.0f B/s and %.2f loss, was taken for %.0f", seed, limit, rate, random, got)
			}
			if got := m.randomLoss(0.5); math.Abs(got-random) > 0.06 {
				t.Errorf("seed %d: a random loss of %.2f, with a limit of %.0f, was taken for %.2f", seed, random, limit, got)
			}
		}
	}
}

func TestTheLossModelFollowsALimitThatChanges(t *testing.T) {
	for seed := range uint64(10) {
		link, m := lossyLink{random: 0.02, source: rand.New(rand.NewPCG(seed, 0))}, newLossModel(1e6, false)
		for _, link.limit = range []float64{1e6, 1e4, 5e7, 2e7} {
			if link.teach(m, link.limit); math.Abs(m.limit(0.5)/link.limit-1) > 0.1 {
				t.Errorf("seed %d: a new limit of %.0f was taken for %.0f", seed, link.limit, m.limit(0.5))
			}
		}
	}
}

func TestNoReadingBreaksTheLossModel(t *testing.T) {
	source, m := rand.New(rand.NewPCG(1, 0)), newLossModel(minBandwidth, true)
	for range 500 {
		sent := math.Pow(1e6, source.Float64())
		lost := []float64{0, sent, sent * source.Float64()}[source.IntN(3)]
		r := reading{minBandwidth * math.Pow(1e8, source.Float64()), lossCount{sent, lost}, source.IntN(2) == 0}
		full, random, limit := m.update(r), m.randomLoss(0.5), m.limit(0.5)
		// The comparisons are written so that a NaN fails them.
		if ok := full >= 0 && full <= 1 && random >= 0 && random < floodShare && limit > 0; !ok {
			t.Fatalf("after %+v, the chance of an overflow is %v, the random loss %v and the limit %v", r, full, random, limit)
		}
	}
}
