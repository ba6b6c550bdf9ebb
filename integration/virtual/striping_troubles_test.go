package virtual

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

// The links of a comparison have totalRate Mbit/s together, so a long file takes about 3 s.
const (
	totalRate              = 20
	longFile, shortFile    = 7_000_000, 500_000
	fewestRTT, greatestRTT = 15 * time.Millisecond, 120 * time.Millisecond
)

// A trouble is something that happens to links, of which the first is the fastest.
type trouble struct {
	name  string
	size  int64
	apply func(r *rand.Rand, links []emulator.Spec)
}

var troubles = []trouble{
	{"clean", longFile, func(*rand.Rand, []emulator.Spec) {}},
	{"loss", longFile, func(_ *rand.Rand, links []emulator.Spec) {
		for i := range links {
			links[i].Loss = 0.05
		}
	}},
	{"dies", longFile, func(r *rand.Rand, links []emulator.Spec) {
		links[0].Outages = []emulator.Outage{{State: emulator.Down, From: between(r, time.Second, 2800*time.Millisecond), To: emulator.Forever}}
	}},
	{"stalls", longFile, func(r *rand.Rand, links []emulator.Spec) {
		for i := range links {
			links[i].Outages = outages(r, emulator.Stalled)
		}
	}},
	{"flaps", longFile, func(r *rand.Rand, links []emulator.Spec) {
		for i := range links {
			links[i].Outages = outages(r, emulator.Down)
		}
	}},
	{"skewed", longFile, func(_ *rand.Rand, links []emulator.Spec) {
		last := &links[len(links)-1]
		last.Rate, last.RTT, last.Loss = 1, 600*time.Millisecond, 0.02
	}},
	{"late-reports", longFile, func(_ *rand.Rand, links []emulator.Spec) {
		for i := range links {
			links[i].Back = links[i].Rate / 50
		}
	}},
	{"short", shortFile, func(*rand.Rand, []emulator.Spec) {}},
	{"short-dies", shortFile, func(r *rand.Rand, links []emulator.Spec) {
		from := 2*links[0].RTT + between(r, 20*time.Millisecond, 150*time.Millisecond)
		links[0].Outages = []emulator.Outage{{State: emulator.Down, From: from, To: emulator.Forever}}
	}},
}

func between(r *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(r.Int64N(int64(most-least)))
}

// outages take about a quarter of a link's time.
func outages(r *rand.Rand, state emulator.State) (list []emulator.Outage) {
	for at := time.Duration(0); at < 20*time.Second; {
		from := at + between(r, 500*time.Millisecond, 1900*time.Millisecond)
		at = from + between(r, 100*time.Millisecond, 700*time.Millisecond)
		list = append(list, emulator.Outage{State: state, From: from, To: at})
	}
	return list
}

// links makes so many from a seed. Their rates differ by up to four times.
func (k trouble) links(t *testing.T, count int, seed uint64) []emulator.Spec {
	r := rand.New(rand.NewPCG(seed, uint64(count)))
	shares, sum := make([]float64, count), 0.0
	for i := range shares {
		shares[i] = 1 + 3*r.Float64()
		sum += shares[i]
	}
	slices.Sort(shares)
	var links []emulator.Spec
	for _, share := range slices.Backward(shares) {
		links = append(links, parseLinks(t, fmt.Sprintf("rate=%.3f,rtt=%v", totalRate*share/sum, between(r, fewestRTT, greatestRTT)))...)
	}
	k.apply(r, links)
	return links
}
