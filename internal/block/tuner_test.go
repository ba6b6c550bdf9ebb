package block

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// A host is what limits a transfer, in bytes a second.
type host struct {
	name         string
	source, link float64
	compressor   float64
	ratio        float64 // compressed over plain
	oneProcessor bool    // the link is work for the compressor's processor
}

const tunerBlock = 256 << 10

// block returns the seconds that a block takes.
func (h host) block(compress bool) (seconds float64, compressing time.Duration) {
	read, pack, send := tunerBlock/h.source, 0.0, tunerBlock/h.link
	if compress {
		pack, send = tunerBlock/h.compressor, send*h.ratio
	}
	if seconds = max(read, pack, send); h.oneProcessor {
		seconds = max(read, pack+send)
	}
	return seconds, time.Duration(pack * float64(time.Second))
}

// A runner is a Tuner with a clock.
type runner struct {
	Tuner
	now  time.Time
	pace func(elapsed time.Duration) float64 // scales the time of a block; nil for a steady host
}

// run returns the time taken over that of the better mode, and the share of
// blocks that were compressed.
func (r *runner) run(h host, length time.Duration) (slowdown, compressed float64) {
	random := rand.New(rand.NewPCG(1, 1))
	on, _ := h.block(true)
	off, _ := h.block(false)
	blocks, ideal, compress := 0.0, 0.0, r.compresses()
	for start := r.now; r.now.Sub(start) < length; blocks++ {
		seconds, compressing := h.block(compress)
		if compress {
			compressed++
		}
		scale := 0.5 + random.Float64()
		if r.pace != nil {
			scale *= r.pace(r.now.Sub(start))
		}
		ideal += min(on, off) * scale
		r.now = r.now.Add(time.Duration(seconds * scale * float64(time.Second)))
		compress = r.Add(r.now, tunerBlock, compressing)
	}
	return length.Seconds() / ideal, compressed / blocks
}

var tunerHosts = []host{
	{"a slow link", 2e9, 5e6, 300e6, 0.3, false},
	{"a link just under the compressor", 2e9, 80e6, 300e6, 0.3, false},
	{"a link just over the compressor", 2e9, 150e6, 300e6, 0.3, false},
	{"a fast link", 2e9, 1e9, 300e6, 0.3, false},
	{"loopback, and text that packs well", 2e9, 300e6, 900e6, 0.1, true},
	{"loopback, and text that does not", 2e9, 300e6, 250e6, 0.5, true},
	{"loopback, and a close tuner", 2e9, 300e6, 370e6, 0.35, true},
}

// The hosts follow one another in both orders, so each is also met after a change.
func TestTunerKeepsToTheFasterMode(t *testing.T) {
	for _, first := range tunerHosts {
		for _, second := range tunerHosts {
			r := runner{now: time.Unix(1, 0)}
			if slowdown, _ := r.run(first, 10*time.Second); slowdown > 1.05 {
				t.Errorf("%s takes %.3f of the better mode's time", first.name, slowdown)
			}
			if slowdown, _ := r.run(second, 2*time.Minute); slowdown > 1.05 {
				t.Errorf("%s after %s takes %.3f of the better mode's time", second.name, first.name, slowdown)
			}
		}
	}
}

func TestTunerSavesWireBytesWhenTheCompressorIsNotToBlame(t *testing.T) {
	for _, h := range []host{tunerHosts[0], {"a slow source", 20e6, 1e9, 300e6, 0.3, false}} {
		r := runner{now: time.Unix(1, 0)}
		if _, compressed := r.run(h, time.Minute); compressed < 1 {
			t.Errorf("with %s, only %.3f of the blocks were compressed", h.name, compressed)
		}
	}
}

func TestTunerIsNotMisledByAnUnsteadyHost(t *testing.T) {
	const runs, spell = 40, 50 * time.Millisecond
	for _, h := range tunerHosts {
		sum := 0.0
		for seed := range uint64(runs) {
			random := rand.New(rand.NewPCG(seed, 2))
			paces := make([]float64, 100)
			for i := range paces {
				paces[i] = math.Exp(0.2 * random.NormFloat64())
			}
			// Early on, the host all but stops for a moment.
			hiccup := seed % 8
			paces[hiccup], paces[hiccup+1] = 3, 3
			r := runner{now: time.Unix(1, 0), pace: func(elapsed time.Duration) float64 { return paces[elapsed/spell] }}
			slowdown, _ := r.run(h, time.Duration(len(paces))*spell)
			sum += slowdown
		}
		if mean := sum / runs; mean > 1.05 {
			t.Errorf("%s takes %.3f of the better mode's time", h.name, mean)
		}
	}
}

func TestTunerIgnoresTheRushThatFillsTheQueues(t *testing.T) {
	r := runner{now: time.Unix(1, 0)}
	_, first := r.run(host{"empty queues", 2e9, 2e9, 300e6, 0.3, false}, 60*time.Millisecond)
	if _, later := r.run(tunerHosts[0], time.Second); min(first, later) < 1 {
		t.Errorf("on a slow link, only %.3f and then %.3f of the blocks were compressed", first, later)
	}
}
