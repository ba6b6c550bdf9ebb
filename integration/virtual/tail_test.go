package virtual

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

// meanOf returns the mean time and symbols of transfers with several seeds. One alone says little,
// because a single lost packet may cost a round trip.
func meanOf(t *testing.T, link string, options func(*transport.Link)) (taken time.Duration, symbols float64) {
	const seeds = 12
	for seed := range uint64(seeds) {
		o := measure(t, &transfer{size: 1e6, options: options}, seed, parseLinks(t, link)...)
		taken, symbols = taken+o.taken/seeds, symbols+o.symbols/seeds
	}
	return taken, symbols
}

func TestOnlyALossyLinkThatIsNotMeteredHedgesItsTail(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	const clean, lossy = "rate=6,rtt=400ms,queue=4", "rate=6,rtt=400ms,queue=4,loss=4"
	for _, c := range []struct {
		link        string
		limit       int64
		least, most float64
	}{{clean, 0, 1, 1.02}, {lossy, 0, 1.03, 1.16}, {lossy, 1e6, 1, 1.02}} {
		taken, symbols := meanOf(t, c.link, func(l *transport.Link) { l.Rate = c.limit })
		if t.Logf("%+v: %.3f symbols in %v", c, symbols, taken); symbols < c.least || symbols > c.most {
			t.Fail()
		}
	}
}
