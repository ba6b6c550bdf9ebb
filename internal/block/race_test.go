package block

import (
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

const raceBlock = 256 << 10

// block returns the seconds that a block takes.
func (h host) block(compress bool) (seconds float64, compressing time.Duration) {
	read, pack, send := raceBlock/h.source, 0.0, raceBlock/h.link
	if compress {
		pack, send = raceBlock/h.compressor, send*h.ratio
	}
	if seconds = max(read, pack, send); h.oneProcessor {
		seconds = max(read, pack+send)
	}
	return seconds, time.Duration(pack * float64(time.Second))
}

// race returns the time taken over that of the better mode, and the share of
// blocks that were compressed.
func race(r *Race, now *time.Time, h host, length time.Duration) (slowdown, compressed float64) {
	random := rand.New(rand.NewPCG(1, 1))
	on, _ := h.block(true)
	off, _ := h.block(false)
	blocks, compress := 0.0, !r.off
	for end := now.Add(length); now.Before(end); blocks++ {
		seconds, compressing := h.block(compress)
		if compress {
			compressed++
		}
		*now = now.Add(time.Duration(seconds * (0.5 + random.Float64()) * float64(time.Second)))
		compress = r.Add(*now, raceBlock, compressing)
	}
	return length.Seconds() / (blocks * min(on, off)), compressed / blocks
}

var raceHosts = []host{
	{"a slow link", 2e9, 5e6, 300e6, 0.3, false},
	{"a link just under the compressor", 2e9, 80e6, 300e6, 0.3, false},
	{"a link just over the compressor", 2e9, 150e6, 300e6, 0.3, false},
	{"a fast link", 2e9, 1e9, 300e6, 0.3, false},
	{"loopback, and text that packs well", 2e9, 300e6, 900e6, 0.1, true},
	{"loopback, and text that does not", 2e9, 300e6, 250e6, 0.5, true},
}

// The hosts follow one another in both orders, so each is also met after a change.
func TestRaceKeepsToTheFasterMode(t *testing.T) {
	for _, first := range raceHosts {
		for _, second := range raceHosts {
			r, now := new(Race), time.Unix(1, 0)
			if slowdown, _ := race(r, &now, first, 10*time.Second); slowdown > 1.05 {
				t.Errorf("%s takes %.3f of the better mode's time", first.name, slowdown)
			}
			if slowdown, _ := race(r, &now, second, 2*time.Minute); slowdown > 1.05 {
				t.Errorf("%s after %s takes %.3f of the better mode's time", second.name, first.name, slowdown)
			}
		}
	}
}

func TestRaceSavesWireBytesWhenTheCompressorIsNotToBlame(t *testing.T) {
	for _, h := range []host{raceHosts[0], {"a slow source", 20e6, 1e9, 300e6, 0.3, false}} {
		if _, compressed := race(new(Race), new(time.Unix(1, 0)), h, time.Minute); compressed < 1 {
			t.Errorf("with %s, only %.3f of the blocks were compressed", h.name, compressed)
		}
	}
}
